//! YAML as a tree that remembers where each node was written. An alias shares its anchor's node, so nothing expands
//! until the tree is read, and its size is known before then.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use granit_parser::{Event, Parser, ScalarStyle, ScanError, Span, Tag};
use ring::digest;

use super::fault::Fault;

/// Deeper than any model, and shallow enough to walk by recursion.
const LEVELS: usize = 128;

#[derive(Debug)]
pub(super) struct Node {
    pub value: Value,
    /// Bytes in the file.
    pub span: Range<usize>,
    pub line: usize,
    /// About how many bytes it would take to write the node with no alias.
    pub size: usize,
    height: usize,
}

#[derive(Debug)]
pub(super) enum Value {
    /// A scalar keeps its text: what it means depends on where it is read.
    Scalar {
        text: String,
        plain: bool,
    },
    List(Vec<Rc<Node>>),
    /// Keys and values in turn.
    Map(Vec<Rc<Node>>),
    /// A value behind `!tag`. It is nearly always a negation that lacks its quotes.
    Tagged,
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.value, Value::Scalar { text, plain: true } if matches!(&**text, "" | "~" | "null" | "Null" | "NULL"))
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    pub fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    /// A map's keys and values, as written.
    pub fn pairs(&self) -> impl Iterator<Item = (&Node, &Node)> {
        let children = if let Value::Map(children) = &self.value { &**children } else { &[] };
        children.as_chunks().0.iter().map(|[key, value]| (&**key, &**value))
    }

    /// What the scalar is where any JSON value may stand. `007`, `no` and `1e3` stay text.
    pub fn scalar_json(&self) -> Option<serde_json::Value> {
        let Value::Scalar { text, plain } = &self.value else { return None };
        Some(match &**text {
            _ if self.is_null() => serde_json::Value::Null,
            "true" | "True" | "TRUE" if *plain => true.into(),
            "false" | "False" | "FALSE" if *plain => false.into(),
            _ if *plain && !text.contains(['e', 'E']) => {
                text.parse().map_or_else(|_| text.as_str().into(), serde_json::Value::Number)
            }
            _ => text.as_str().into(),
        })
    }

    /// A hash in hex of the content, without comments or layout.
    pub fn digest(&self) -> String {
        let mut hash = digest::Context::new(&digest::SHA256);
        self.feed(&mut hash);
        hash.finish().as_ref().iter().take(16).map(|byte| format!("{byte:02x}")).collect()
    }

    fn feed(&self, hash: &mut digest::Context) {
        if let Value::List(children) | Value::Map(children) = &self.value {
            hash.update(if self.is_map() { b"{" } else { b"[" });
            children.iter().for_each(|child| child.feed(hash));
        } else if let Some(scalar) = self.scalar_json() {
            // `1.0` and `1.00` are one number but two names.
            let text = self.text().filter(|_| !scalar.is_string()).unwrap_or_default();
            hash.update(format!("{scalar} {text}").as_bytes());
        }
        hash.update(b";");
    }

    /// Where a part of this scalar's text is in the file, past quotes, escapes and folded lines.
    pub fn locate(&self, file: &str, part: &Range<usize>) -> Range<usize> {
        let find = || {
            let Value::Scalar { text, plain } = &self.value else { return None };
            let written = file.get(self.span.clone())?;
            let quoted = !plain && written.starts_with(['"', '\'']) && !written.starts_with(text.as_str());
            let mut written = written.char_indices().skip(quoted.into());
            let mut found: Option<Range<usize>> = None;
            for (at, letter) in text.char_indices().take_while(|(at, _)| *at < part.end) {
                if !letter.is_whitespace() {
                    let offset = self.span.start + written.find(|(_, candidate)| *candidate == letter)?.0;
                    let start = found.filter(|_| at > part.start).map_or(offset, |so_far| so_far.start);
                    found = Some(start..offset + letter.len_utf8());
                }
            }
            found
        };
        find().unwrap_or_else(|| self.span.clone())
    }
}

/// A list or map whose end is yet to come.
struct Open {
    start: Span,
    anchor: usize,
    tagged: bool,
    children: Vec<Rc<Node>>,
}

/// Reads the file's one document.
pub(super) fn parse(file: &str) -> Result<Rc<Node>, Fault> {
    let mut anchors: HashMap<usize, Rc<Node>> = HashMap::default();
    let mut open: Vec<Open> = Vec::new();
    let mut root: Option<Rc<Node>> = None;
    for event in Parser::new_from_str(file) {
        let (event, span) = event.map_err(|error| malformed(file, &error))?;
        let (node, anchor) = match event {
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                let plain = matches!(style, ScalarStyle::Plain { .. })
                    && !tag.as_ref().is_some_and(|tag| tag.is_yaml_core_schema_tag("str"));
                let value = Value::Scalar { text: value.into_owned(), plain };
                (node(if is_custom(tag.as_deref()) { Value::Tagged } else { value }, &span), anchor_id)
            }
            Event::SequenceStart { anchor_id, tag, .. } | Event::MappingStart { anchor_id, tag, .. } => {
                open.push(Open { start: span, anchor: anchor_id, tagged: is_custom(tag.as_deref()), children: vec![] });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { start, anchor, tagged, children }) = open.pop() else { continue };
                let value = match event {
                    _ if tagged => Value::Tagged,
                    Event::SequenceEnd { .. } => Value::List(children),
                    _ => Value::Map(children),
                };
                (node(value, &start), anchor)
            }
            Event::Alias { anchor_id, .. } => {
                let inside = || Fault::new(bytes(&span), "this alias is inside its own anchor", "write the value out");
                (anchors.get(&anchor_id).cloned().ok_or_else(inside)?, 0)
            }
            _ => continue,
        };
        if node.height > LEVELS {
            let message = format!("too many levels of YAML: the limit is {LEVELS}");
            return Err(Fault::new(node.span.clone(), message, "nest lists and maps less deeply"));
        }
        if anchor != 0 {
            anchors.insert(anchor, node.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.children.push(node),
            None if node.is_null() => {}
            None if root.is_none() => root = Some(node),
            None => return Err(Fault::new(node.span.clone(), "a second YAML document", "remove the `---` above it")),
        }
    }
    root.ok_or_else(|| {
        Fault::new(0..0, "the file is empty", "`postern model init projects` writes a model to start from")
    })
}

fn is_custom(tag: Option<&Tag>) -> bool {
    tag.is_some_and(|tag| !matches!(tag.core_suffix(), Some("str" | "int" | "bool" | "seq" | "map")))
}

fn bytes(span: &Span) -> Range<usize> {
    span.start.byte_offset().unwrap_or(0)..span.end.byte_offset().unwrap_or(0)
}

fn node(value: Value, at: &Span) -> Rc<Node> {
    let mut span = bytes(at);
    let (mut size, mut height) = (1_usize, 0);
    match &value {
        Value::Scalar { text, .. } => size += text.len(),
        Value::List(children) | Value::Map(children) => {
            for child in children {
                size = size.saturating_add(child.size);
                height = height.max(child.height + 1);
                span.end = span.end.max(child.span.end);
            }
        }
        Value::Tagged => span = at.tag_span().map_or(span, |tag| bytes(&tag)),
    }
    Rc::new(Node { value, span, line: at.start.line(), size, height })
}

fn malformed(file: &str, error: &ScanError) -> Fault {
    let marker = error.marker();
    let by_letters = || file.char_indices().nth(marker.index()).map_or(file.len(), |(at, _)| at);
    let at = marker.byte_offset().unwrap_or_else(by_letters);
    let hint = "indent with spaces, close each bracket and quote, and put double quotes around `*` and around an \
                expression that starts with `!`, `'` or `[`, holds `: `, or holds a comma within `{ }`";
    let hint = crate::input::yaml::slip_near(file, marker.line()).unwrap_or_else(|| hint.to_owned());
    Fault::new(at..at + 1, format!("this isn't valid YAML: {}", error.info()), hint)
}
