//! Turns a file's bytes into UTF-8 with `\n` line ends, whatever editor or spreadsheet saved it.

use std::io::{self, BufRead, Cursor, Read, Seek};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

const CHUNK: usize = 64 << 10;

/// Western text doesn't have this many accented letters in a row. Cyrillic, Greek and East Asian code pages do.
const FOREIGN_RUN: usize = 5;

/// The first bytes of what people mistake for a text file, with what to do about each.
const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a spreadsheet workbook or a zip archive; save the sheet as CSV, or unpack the archive"),
    (b"\xD0\xCF\x11\xE0", "an old Office document; save the sheet as CSV"),
    (b"\x1F\x8B", "compressed with gzip; unpack it first"),
    (b"%PDF-", "a PDF"),
    (b"SQLite format 3\0", "a SQLite database; give a store to `--store`"),
    (b"\xFF\xFE\0\0", "in UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32; save it as UTF-8"),
];

/// Reads a whole file as text. Errors name the file.
pub(crate) fn read(path: &Path) -> Result<String> {
    std::fs::read(path).map_err(unreadable).and_then(|bytes| decode(&bytes)).map_err(|error| error.at(path.display()))
}

/// Decodes UTF-8, UTF-16 or Windows-1252, dropping byte-order marks and carriage returns.
pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let mut text = String::with_capacity(bytes.len());
    Reader::new(Cursor::new(bytes))?.read_to_string(&mut text).map_err(unreadable)?;
    Ok(text)
}

/// Words a failure to open or read a file.
pub(crate) fn unreadable(error: io::Error) -> Error {
    Error::invalid(match error.kind() {
        io::ErrorKind::NotFound => "no such file".to_owned(),
        io::ErrorKind::IsADirectory => "this is a directory; name a file in it".to_owned(),
        io::ErrorKind::InvalidData => error.to_string(),
        _ => format!("can't read it: {error}"),
    })
}

/// What [`decode`] gives, as a stream in flat memory.
pub(crate) struct Reader<R> {
    source: R,
    decoder: Decoder,
    ready: Cursor<Vec<u8>>,
    /// The last character that was decoded, if any.
    last: Option<u8>,
    position: u64,
    ended: bool,
}

impl<R: Read + Seek> Reader<R> {
    /// Reads `source` through once to learn its encoding, since a late byte can rule UTF-8 out.
    pub fn new(mut source: R) -> Result<Self> {
        let encoding = detect(&mut source)?;
        source.rewind().map_err(unreadable)?;
        let decoder = encoding.new_decoder_without_bom_handling();
        Ok(Self { source, decoder, ready: Cursor::default(), last: None, position: 0, ended: false })
    }
}

impl<R: Read> Reader<R> {
    /// Whether the file names no encoding and isn't UTF-8, so that Windows-1252 is assumed.
    pub fn is_windows_1252(&self) -> bool {
        self.decoder.encoding() == WINDOWS_1252
    }

    /// How many of the source's bytes have been decoded.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether a read has come to the end of the source, or to a fault in it.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    fn refill(&mut self) -> io::Result<()> {
        self.ended = true;
        let bytes = next_chunk(&mut self.source)?;
        self.position += bytes.len() as u64;
        let mut text = String::with_capacity(bytes.len() * 3 + 16);
        let (result, _) = self.decoder.decode_to_string_without_replacement(&bytes, &mut text, bytes.is_empty());
        if result != DecoderResult::InputEmpty || text.contains('\0') {
            let message = format!("this isn't valid {} text; save it as UTF-8", self.decoder.encoding().name());
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        let rest = match self.last {
            None => text.trim_start_matches('\u{FEFF}'),
            Some(b'\r') => text.strip_prefix('\n').unwrap_or(&text),
            Some(_) => &text,
        };
        let ready = if rest.contains('\r') { rest.replace("\r\n", "\n").replace('\r', "\n") } else { rest.to_owned() };
        self.ended = bytes.is_empty();
        self.last = text.bytes().next_back().or(self.last);
        self.ready = Cursor::new(ready.into_bytes());
        Ok(())
    }
}

impl<R: Read> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.ready.fill_buf()?.is_empty() && !self.ended {
            self.refill()?;
        }
        self.ready.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.ready.consume(amount);
    }
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.ready.read(buffer)
    }
}

fn next_chunk(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(CHUNK);
    source.take(CHUNK as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn detect(source: &mut impl Read) -> Result<&'static Encoding> {
    let mut bytes = next_chunk(source).map_err(unreadable)?;
    if let Some((_, what)) = NOT_TEXT.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Error::invalid(format!("this file is {what}")));
    }
    if let Some(encoding) = utf_16(&bytes) {
        return Ok(encoding);
    }
    let (mut line, mut first_invalid, mut has_utf_8) = (1, None, false);
    let mut is_foreign = false;
    loop {
        let more = next_chunk(source).map_err(unreadable)?;
        let mut pieces = bytes.utf8_chunks().peekable();
        let mut unfinished: &[u8] = &[];
        while let Some(piece) = pieces.next() {
            if piece.valid().contains('\0') {
                return Err(Error::invalid("this isn't a text file: it holds NUL bytes"));
            }
            has_utf_8 |= !piece.valid().is_ascii();
            line += piece.valid().matches('\n').count();
            if pieces.peek().is_none() && !more.is_empty() {
                unfinished = piece.invalid();
            } else if !piece.invalid().is_empty() {
                first_invalid.get_or_insert(line);
            }
        }
        is_foreign |= first_invalid.is_some() && bytes.split(u8::is_ascii).any(|run| run.len() >= FOREIGN_RUN);
        if more.is_empty() {
            break;
        }
        bytes = [unfinished, &more].concat();
    }
    match first_invalid {
        None => Ok(UTF_8),
        // Either reading would garble some of the ids.
        Some(line) if has_utf_8 || is_foreign => Err(Error::invalid(format!(
            "line {line} isn't UTF-8, and the file isn't all Windows-1252; save it as UTF-8"
        ))),
        Some(_) => Ok(WINDOWS_1252),
    }
}

/// UTF-16 has a byte-order mark, or zeros in every other byte wherever it spells ASCII.
fn utf_16(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return (encoding != UTF_8).then_some(encoding);
    }
    let zeros = |start| head.iter().skip(start).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let mostly = |these: usize, others: usize| these > head.len() / 8 && these > others * 4;
    mostly(odd, even).then_some(UTF_16LE).or_else(|| mostly(even, odd).then_some(UTF_16BE))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "object,subject\norg:café,user:€\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>();
        let marked = format!("\u{FEFF}{}", TEXT.replace('\n', "\r\n"));
        let saved = [
            TEXT.into(),
            TEXT.replace('\n', "\r").into(),
            marked.clone().into(),
            little(TEXT),
            big(TEXT),
            little(&marked),
            big(&marked),
            WINDOWS_1252.encode(TEXT).0.into(),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes).unwrap(), TEXT, "{bytes:?}");
        }
    }

    #[test]
    fn characters_and_line_ends_may_straddle_chunks() {
        for padding in CHUNK - 6..=CHUNK {
            let start = "a".repeat(padding);
            assert_eq!(decode(format!("{start}€\r\n\nb").as_bytes()).unwrap(), format!("{start}€\n\nb"));
            assert_eq!(decode(&[start.as_bytes(), b"\xE9abc"].concat()).unwrap(), format!("{start}éabc"));
        }
    }

    #[test]
    fn what_is_not_text_is_refused_with_the_cause() {
        let refused: [(&[u8], &str); 5] = [
            (b"user:\xCC\xE0\xF0\xE8\xFF", "isn't all Windows-1252"),
            (b"PK\x03\x04rest", "save the sheet as CSV"),
            (b"a long enough line of text\0", "NUL"),
            (b"caf\xC3\xA9\ncaf\xE9\n", "line 2 isn't UTF-8"),
            (b"\xFF\xFEa\0\0\xD8", "UTF-16LE"),
        ];
        for (bytes, cause) in refused {
            let message = decode(bytes).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
