//! Where `postern login` keeps credentials: a file for each server, so that none is ever sent to another.

use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tonic::metadata::AsciiMetadataValue;

use super::Failure;

const VARIABLE: &str = "POSTERN_CREDENTIAL";
const EXTENSION: &str = "credential";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-');

/// A JWT or an API key.
#[derive(Clone)]
pub(super) struct Credential {
    text: String,
    header: AsciiMetadataValue,
}

impl Credential {
    /// Reads one as it is pasted. An error names its `source`, and never repeats the text.
    pub fn parse(pasted: &str, source: &str) -> Result<Self, Failure> {
        let text = pasted.trim();
        let text = text.strip_prefix("Bearer ").unwrap_or(text).trim_start();
        let is_word = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        let header = format!("Bearer {text}").parse::<AsciiMetadataValue>().ok().filter(|_| is_word);
        let fault = || Failure::new(format_args!("{source} holds no credential; expected one JWT or API key"));
        let mut header = header.ok_or_else(fault)?;
        header.set_sensitive(true);
        Ok(Self { text: text.to_owned(), header })
    }

    pub fn header(&self) -> AsciiMetadataValue {
        self.header.clone()
    }
}

/// The credential to send to `server`: the variable's, else the saved one.
pub(super) fn find(server: &str) -> Result<Option<Credential>, Failure> {
    if let Some(text) = std::env::var_os(VARIABLE).filter(|text| !text.is_empty()) {
        return Credential::parse(&text.to_string_lossy(), VARIABLE).map(Some);
    }
    let Ok(path) = folder().map(|folder| folder.join(file_name(server))) else { return Ok(None) };
    match fs::read_to_string(&path) {
        Ok(text) => Credential::parse(&text, &path.display().to_string()).map(Some),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        Err(error) => Err(fault(&path, &error)),
    }
}

/// Replaces the server's credential in one step, and returns where it is.
pub(super) fn save(server: &str, credential: &Credential) -> Result<PathBuf, Failure> {
    let folder = folder()?;
    let path = folder.join(file_name(server));
    let write = || {
        DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        fs::set_permissions(&folder, Permissions::from_mode(0o700))?;
        let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o600)).tempfile_in(&folder)?;
        writeln!(file, "{}", credential.text)?;
        file.as_file().sync_all()?;
        file.persist(&path).map(drop).map_err(|failed| failed.error)
    };
    write().map_err(|error| fault(&path, &error))?;
    Ok(path)
}

/// Deletes one server's credential, or every one, and returns how many there were.
pub(super) fn forget(server: Option<&str>) -> Result<usize, Failure> {
    let (folder, only) = (folder()?, server.map(file_name));
    let is_meant = |path: &PathBuf| match &only {
        Some(name) => path.ends_with(name),
        None => path.extension().is_some_and(|extension| extension == EXTENSION),
    };
    let paths = match fs::read_dir(&folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(0),
        entries => entries.map_err(|error| fault(&folder, &error))?.flatten().map(|entry| entry.path()),
    };
    paths.filter(is_meant).map(|path| fs::remove_file(&path).map(|()| 1).map_err(|error| fault(&path, &error))).sum()
}

fn folder() -> Result<PathBuf, Failure> {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let settings = named("XDG_CONFIG_HOME").or_else(|| Some(named("HOME")?.join(".config")));
    let settings =
        settings.ok_or_else(|| Failure::new("there is nowhere to keep a credential; set HOME or XDG_CONFIG_HOME"));
    Ok(settings?.join("postern"))
}

/// `https://` stays in the name, so a credential saved for it never goes out without TLS.
fn file_name(server: &str) -> String {
    let server = server.trim_start_matches("http://").trim_end_matches('/');
    format!("{}.{EXTENSION}", utf8_percent_encode(server, ESCAPED))
}

fn fault(path: &Path, error: &io::Error) -> Failure {
    Failure::new(format_args!("{}: {error}", path.display()))
}
