//! Reads a scenario file, and refuses one with any fault before a step runs.

use std::path::Path;
use std::sync::Arc;

use super::expect::Expect;
use super::request::{Request, STEPS};
use super::{Scenario, Step, Test};
use crate::files::{self, Document};
use crate::input::node::{self, Content, Fields, Node, Parsed};
use crate::input::text;
use crate::model::{PRESETS, preset};
use crate::{Error, Fact, Model, Result, suggest};

pub(super) const KEYS: [&str; 3] = ["model", "facts", "tests"];
pub(super) const TEST_KEYS: [&str; 2] = ["name", "steps"];

impl Scenario {
    pub fn load(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let located = |fault: node::Fault| fault.in_file(&name);
        let text = text::read(path)?;
        let root = node::parse(&text).map_err(located)?;
        let fields = Fields::of(&root, "a scenario", &KEYS).map_err(located)?;
        let beside = |file: &str| path.parent().unwrap_or(Path::new("")).join(file);

        let written = fields.need("model").map_err(located)?;
        let (model_name, model) = match &written.content {
            Content::Map(_) => (name.clone(), Model::parse_within(&name, &text, "model")),
            Content::Scalar(given, _) if preset(given).is_some() => (given.to_string(), Model::load(given)),
            Content::Scalar(given, _) if given.contains('\n') => (name.clone(), Model::parse(&name, given)),
            Content::Scalar(given, _) if !given.contains(['.', '/']) && !beside(given).exists() => {
                let (hint, given) = (suggest::hint(given, PRESETS.map(|(name, _)| name)), given.escape_debug());
                return Err(located(written.place.fault(format!("`{given}` is neither a preset nor a file; {hint}"))));
            }
            Content::Scalar(given, _) => (beside(given).display().to_string(), Model::read(&beside(given))),
            Content::List(_) => return Err(located(written.expected("a preset, a path or a model"))),
        };
        let model = model.map_err(|error| located(written.place.fault(format!("the model can't be used\n{error}"))))?;

        let facts: Vec<Fact> = match fields.get("facts").map(|facts| (facts, facts.as_text())) {
            None => Vec::new(),
            Some((_, Some(file))) => files::facts(&beside(file), &Arc::new(model.clone()))?.collect::<Result<_>>()?,
            Some((facts, None)) => Document::of_lists(facts).and_then(|lists| lists.all(&model)).map_err(located)?,
        };
        let tests = some_of(fields, "tests", |node| test(node, &model)).map_err(located)?;
        Ok(Self { name, model_name, model, facts, tests })
    }
}

/// What `read` makes of each item of a list. An empty one would pass while it tests nothing.
fn some_of<T>(fields: Fields<'_>, key: &str, read: impl Fn(&Node) -> Parsed<T>) -> Parsed<Vec<T>> {
    let list = fields.need(key)?;
    match list.items()? {
        [] => Err(list.place.fault(format!("`{key}` is empty; write at least one"))),
        items => items.iter().map(read).collect(),
    }
}

fn test(node: &Node, model: &Model) -> Parsed<Test> {
    let fields = Fields::of(node, "a test", &TEST_KEYS)?;
    let line = node.place.line;
    let name = fields.get("name").map(Node::text).transpose()?;
    let name = name.map_or_else(|| format!("the test at line {line}"), str::to_owned);
    Ok(Test { name, line, steps: some_of(fields, "steps", |node| step(node, model))? })
}

fn step(node: &Node, model: &Model) -> Parsed<Step> {
    let kinds = STEPS.map(|form| form.kind);
    let fields = Fields::of(node, "a step", &[kinds.as_slice(), &["expect"]].concat())?;
    let mut asked = STEPS.iter().filter_map(|form| Some((form, node.get(form.kind)?)));
    let (Some((form, written)), None) = (asked.next(), asked.next()) else {
        return Err(node.place.fault(format!("a step needs exactly one of `{}`", kinds.join("`, `"))));
    };
    let expect = Expect::read(fields.need("expect")?, form)?;
    let request: Result<Request, Error> = match Request::read(form, written, model) {
        Ok(request) => Ok(request),
        Err(fault) if fault.in_value => Err(fault.error),
        Err(fault) => return Err(fault),
    };
    Ok(Step { line: node.place.line, kind: form.kind, written: written.clone(), request, expect })
}
