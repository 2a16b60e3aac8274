//! Builds a [`Node`] from the parser's events, with aliases and merge keys resolved.

use foldhash::{HashMap, HashSet};
use granit_parser::{Event, Parser, ScalarStyle, ScanError, Span, StrInput};

use super::{Content, Entry, Node, Parsed, Place, Style};
use crate::input::yaml::slip_near;

/// Deep enough for a step whose context is past the engine's own limit.
const LEVELS: usize = 100;

/// Reads the one document in `text`. An empty one is null.
pub(crate) fn parse(text: &str) -> Parsed<Node> {
    document(text).or_else(|fault| {
        if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() {
            return document(&escaped(text));
        }
        let slip = slip_near(text, fault.place.line);
        Err(slip.map(|slip| fault.place.fault(format!("{}; {slip}", fault.error))).unwrap_or(fault))
    })
}

/// The same JSON, with escapes for the characters that it may hold bare but YAML and terminals may not.
pub(crate) fn escaped(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            '\u{7F}'..='\u{9F}' | '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}' => {
                text += &format!("\\u{:04x}", u32::from(character));
            }
            _ => text.push(character),
        }
    }
    text
}

fn document(text: &str) -> Parsed<Node> {
    let mut builder = Builder {
        parser: Parser::new_from_str_with_options(text, granit_parser::options! { emit_comments: false }),
        anchors: HashMap::default(),
        weight: 0,
        heaviest: text.len().saturating_mul(64).max(64 << 20),
        deepest: 0,
    };
    let mut root = Node::new(Place { line: 1, column: 1 }, Content::Scalar("".into(), Style::Plain));
    while let Some((event, span)) = builder.parser.next().transpose().map_err(syntax)? {
        if event.is_node() {
            let node = builder.node(event, span, 0)?;
            if root.is_null() {
                root = node;
            } else if !node.is_null() {
                return Err(node.place.fault("a second document starts here; give each its own file"));
            }
        }
    }
    Ok(root)
}

fn syntax(error: ScanError) -> super::Fault {
    let place = Place { line: error.marker().line(), column: error.marker().col() + 1 };
    place.fault(format!("this isn't valid YAML or JSON: {}", error.info()))
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Anchored>,
    /// About the bytes that the tree would take with every alias expanded, as its readers will expand them.
    weight: usize,
    heaviest: usize,
    /// The greatest depth reached within the node being built.
    deepest: usize,
}

struct Anchored {
    node: Node,
    weight: usize,
    height: usize,
}

impl<'a> Builder<'a> {
    fn next(&mut self, within: Place) -> Parsed<(Event<'a>, Span)> {
        self.parser.next().ok_or_else(|| within.fault("the file ends inside this value"))?.map_err(syntax)
    }

    fn grow(&mut self, weight: usize, depth: usize, place: Place) -> Parsed<()> {
        self.weight += weight;
        self.deepest = self.deepest.max(depth);
        if depth > LEVELS {
            return Err(place.fault(format!("too many levels of nesting: the limit is {LEVELS}")));
        }
        if self.weight > self.heaviest {
            return Err(place.fault(format!("aliases expand too far: the limit is {} bytes", self.heaviest)));
        }
        Ok(())
    }

    fn node(&mut self, event: Event<'a>, span: Span, depth: usize) -> Parsed<Node> {
        let place = Place { line: span.start.line(), column: span.start.col() + 1 };
        let (anchor, weight_before) = (event.anchor_id(), self.weight);
        let deepest_before = std::mem::take(&mut self.deepest);
        self.grow(16 + event.scalar().map_or(0, |(text, _)| text.len()), depth, place)?;
        if let Some(tag) = event.tag().filter(|tag| !tag.is_yaml_core_schema()) {
            return Err(place.fault(format!("YAML reads `{}` as a tag; put the value in quotes", tag.original())));
        }
        let content = match event {
            Event::Scalar { value, style, tag, .. } => {
                let plain = matches!(style, ScalarStyle::Plain { .. })
                    && !tag.is_some_and(|tag| tag.is_yaml_core_schema_tag("str"));
                Content::Scalar(value.into(), if plain { Style::Plain } else { Style::Quoted })
            }
            Event::SequenceStart { .. } => self.list(place, depth)?,
            Event::MappingStart { .. } => self.map(place, depth)?,
            other => {
                let anchored = other.alias_id().and_then(|id| self.anchors.get(&id));
                let anchored = anchored.ok_or_else(|| place.fault("this alias is inside the value that it names"))?;
                let content = anchored.node.content.clone();
                self.grow(anchored.weight, depth + anchored.height, place)?;
                content
            }
        };
        let node = Node { place, content };
        if let Some(id) = anchor {
            let (weight, height) = (self.weight - weight_before, self.deepest - depth);
            self.anchors.insert(id, Anchored { node: node.clone(), weight, height });
        }
        self.deepest = self.deepest.max(deepest_before);
        Ok(node)
    }

    fn list(&mut self, place: Place, depth: usize) -> Parsed<Content> {
        let mut items = Vec::new();
        loop {
            match self.next(place)? {
                (Event::SequenceEnd { .. }, _) => return Ok(Content::List(items.into())),
                (event, span) => items.push(self.node(event, span, depth + 1)?),
            }
        }
    }

    fn map(&mut self, place: Place, depth: usize) -> Parsed<Content> {
        let (mut entries, mut merged, mut keys) = (Vec::new(), Vec::new(), HashSet::default());
        loop {
            let key = match self.next(place)? {
                (Event::MappingEnd { .. }, _) => break,
                (event, span) => self.node(event, span, depth + 1)?,
            };
            let Content::Scalar(name, style) = &key.content else { return Err(key.expected("text as a key")) };
            let (event, span) = self.next(place)?;
            let value = self.node(event, span, depth + 1)?;
            if &**name == "<<" && *style == Style::Plain {
                for map in value.items().unwrap_or(std::slice::from_ref(&value)) {
                    merged.extend_from_slice(map.entries()?);
                }
            } else if keys.insert(name.clone()) {
                entries.push(Entry { key: name.clone(), quoted: *style == Style::Quoted, place: key.place, value });
            } else {
                return Err(key.place.fault(format!("duplicate key `{}`; keep one", name.escape_debug())));
            }
        }
        entries.extend(merged.into_iter().filter(|entry| keys.insert(entry.key.clone())));
        Ok(Content::Map(entries.into()))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn refusal(text: &str) -> String {
        parse(text).unwrap_err().in_file("f").to_string()
    }

    #[test]
    fn aliases_and_merge_keys_are_resolved() {
        let node = parse("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: *a\n---\n").unwrap();
        assert_eq!(node.json(), json!({"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}, "c": {"x": 1, "y": 2}}));
    }

    #[test]
    fn json_reads_as_json_does() {
        let text =
            "{\n\t\"a\":[1,-2.5e3,true,null,\"null\"],\n\t\"b\"\t:\t\"\\ud83d\\ude00\\/\u{7f}\u{85}\u{2028} #\"\n}";
        assert_eq!(parse(text).unwrap().json(), serde_json::from_str::<serde_json::Value>(text).unwrap());
    }

    #[test]
    fn with_no_type_to_go_by_ids_stay_text() {
        assert_eq!(parse("[007, no, 1e3, !!str 5, 5]").unwrap().json(), json!(["007", "no", "1e3", "5", 5]));
    }

    #[test]
    fn a_doubtful_document_is_refused_with_its_place() {
        assert_eq!(refusal("a: 1\nb: 2\na: 3"), "f:3:1: duplicate key `a`; keep one");
        assert!(refusal("a: 1\n---\nb: 2").starts_with("f:3:1: a second document"));
        assert!(refusal("a: &a [*a]").contains("inside the value"));
        assert!(refusal("a: !b").contains("put the value in quotes"));
        assert!(refusal("a: [1").contains("isn't valid YAML"));
    }

    #[test]
    fn aliases_can_not_make_a_tree_huge_or_deep() {
        let chain = |count, item: fn(usize) -> String| -> String {
            (1..count).fold("- &a0 x\n".to_owned(), |text, n| format!("{text}- &a{n} [{}]\n", item(n - 1)))
        };
        assert!(refusal(&chain(40, |n| format!("*a{n}, *a{n}"))).contains("aliases expand too far"));
        assert!(refusal(&chain(200, |n| format!("*a{n}"))).contains("levels of nesting"));
    }
}
