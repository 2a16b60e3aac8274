//! A table's header: which field each column holds, and the fact that a row under it states.

use csv::StringRecord;

use super::fact::{self, KIND_KEY, Kind};
use super::{cell, loose, value};
use crate::facts::Name;
use crate::input::node::{Content, Entry, Node, Parsed, Place, Style};
use crate::model::{LinkKind, Type};
use crate::{Fact, Model, suggest};

/// Other names for a column.
const SYNONYMS: [(&str, &str); 3] = [("group_ref", "group"), ("expires_at", "expires"), ("extras", "extra")];

/// An unknown column is never skipped unasked: it may be a misspelt `expires` or `target`.
const OR_IGNORE: &str = "(`import --ignore-column` skips a column)";

#[derive(Debug, Default)]
pub(super) struct Header {
    /// A field's name, or else what the header says: an attribute or a link, or nothing.
    columns: Vec<Name>,
    /// The columns that the user asked to leave out, counted from 0. They have no name.
    ignored: Vec<usize>,
    /// The kind of every row, unless a column gives each row's.
    kind: Option<Kind>,
}

fn column_name(cell: &str) -> &str {
    let text = cell::read(cell).unwrap_or_default();
    let fields = Kind::ALL.into_iter().flat_map(Kind::keys).copied().chain([KIND_KEY]);
    let synonym = || SYNONYMS.iter().find(|(other, _)| loose::find(text, [*other]).is_some()).map(|(_, name)| *name);
    fields.into_iter().find_map(|field| loose::find(text, [field])).or_else(synonym).unwrap_or(text)
}

impl Header {
    /// Whether a row is a header. A fact never is, since it names some `type:id`.
    pub fn is_spelled_by(cells: &StringRecord) -> bool {
        !cells.as_slice().contains(':') && cells.iter().any(|cell| matches!(column_name(cell), "object" | "group"))
    }

    pub fn new(cells: &StringRecord, row: usize, hint: Option<Kind>, ignore: &[String]) -> Parsed<Self> {
        let is_ignored = |cell: &str| ignore.iter().any(|name| loose::find(cell, [name.as_str()]).is_some());
        let ignored = cells.iter().enumerate().filter(|(_, cell)| is_ignored(cell)).map(|(index, _)| index).collect();
        let columns: Vec<Name> =
            cells.iter().map(|cell| if is_ignored(cell) { "" } else { column_name(cell) }.into()).collect();
        let has = |key: &str| columns.iter().any(|column| **column == *key);
        let place = |index: usize| Place { line: row, column: index + 1 };
        let mut seen = foldhash::HashSet::default();
        if let Some(index) = columns.iter().position(|name| !name.is_empty() && !seen.insert(name)) {
            return Err(place(index).fault("the header has this column twice; keep one"));
        }
        if has(KIND_KEY) {
            return Ok(Self { columns, ignored, kind: None });
        }
        let kind = Kind::told_by(has, hint, Place { line: row, column: 0 });
        // A misspelt `role` is a likelier cause than a missing one.
        let keys = kind.as_ref().map_or(Kind::Member, |kind| *kind).keys();
        let unknown = columns.iter().enumerate().find(|(_, name)| !name.is_empty() && !keys.contains(&&***name));
        match (kind, unknown) {
            (Ok(Kind::Object), _) => Ok(Self { columns, ignored, kind: Some(Kind::Object) }),
            (_, Some((index, name))) => {
                let hint = suggest::hint(name, keys.iter().copied());
                Err(place(index).fault(format!("unknown column `{}`; {hint} {OR_IGNORE}", name.escape_debug())))
            }
            (kind, None) => Ok(Self { columns, ignored, kind: Some(kind?) }),
        }
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The name of a column, counted from 1.
    pub fn name(&self, column: usize) -> Option<&str> {
        self.columns.get(column.checked_sub(1)?).map(|name| &**name).filter(|name| !name.is_empty())
    }

    pub fn fact(&self, cells: &StringRecord, row: usize, model: &Model) -> Parsed<Fact> {
        let (mut entries, mut kind) = (Vec::with_capacity(cells.len()), self.kind);
        for (index, cell) in cells.iter().enumerate() {
            let place = Place { line: row, column: index + 1 };
            let text = cell::read(cell);
            let content = text.map_or_else(|| Content::Scalar("".into(), Style::Plain), as_cell);
            let value = Node::new(place, content);
            match self.columns.get(index).filter(|name| !name.is_empty()) {
                Some(name) if **name == *KIND_KEY => kind = Some(Kind::named(&value)?),
                Some(name) => entries.push(Entry { key: name.clone(), quoted: false, place, value }),
                None if text.is_none() || self.ignored.contains(&index) => {}
                None => {
                    let message = "the header gives this column no name; if a value holds the separator, quote it";
                    return Err(place.fault(message));
                }
            }
        }
        let place = Place { line: row, column: 0 };
        let kind = kind.ok_or_else(|| place.fault("the row ends before its `fact` column"))?;
        // Read as empty, a lost cell would open everything that the group reaches.
        if kind == Kind::Grant && self.columns.iter().skip(cells.len()).any(|name| &**name == "target") {
            return Err(
                place.fault("the row ends before its `target` column; for no target, leave an empty cell or NULL")
            );
        }
        // An empty cell of the kind's own stays, so that an error can point at it.
        entries.retain(|entry| !entry.value.is_null() || kind.keys().contains(&&*entry.key));
        if kind == Kind::Object {
            entries = nested(entries, place, model)?;
        }
        fact::read(kind, &Node::new(place, Content::Map(entries.into())), model)
    }
}

fn as_cell(text: &str) -> Content {
    Content::Scalar(text.into(), Style::Cell)
}

/// Gathers an object's cells under `attributes` and `links`: those two hold JSON, and any other is one value.
fn nested(cells: Vec<Entry>, place: Place, model: &Model) -> Parsed<Vec<Entry>> {
    let (mut entries, cells): (Vec<_>, Vec<_>) = cells.into_iter().partition(|cell| &*cell.key == "object");
    let Some(object) = entries.first().map(|entry| &entry.value).filter(|node| !node.is_null()) else {
        return Ok(entries);
    };
    let type_id = model.fit_type(&value::object(object)?).map_err(|error| object.place.refuse(error))?;
    let declared = &model.types[type_id];
    let is_declared = loose::find("role", declared.attributes.names().chain(declared.links.names())).is_some();
    if let Some(role) = cells.iter().find(|cell| &*cell.key == "role" && !is_declared) {
        return Err(role.place.fault("a member needs `subject`; give that name to the column of who holds the role"));
    }
    let (mut attributes, mut links) = (Vec::<Entry>::new(), Vec::<Entry>::new());
    for cell in cells.into_iter().filter(|cell| !cell.value.is_null()) {
        let (is_link, found) = match &*cell.key {
            key @ ("attributes" | "links") => (key == "links", value::embedded(&cell.value)?.entries()?.to_vec()),
            _ => declared_column(cell, declared, model.types.name(type_id))?,
        };
        let part = if is_link { &mut links } else { &mut attributes };
        if let Some(twice) = found.iter().find(|entry| part.iter().any(|earlier| earlier.key == entry.key)) {
            return Err(twice.place.fault(format!("the row gives `{}` twice; keep one", twice.key.escape_debug())));
        }
        part.extend(found);
    }
    for (key, part) in [("attributes", attributes), ("links", links)] {
        entries.push(Entry {
            key: key.into(),
            quoted: false,
            place,
            value: Node::new(place, Content::Map(part.into())),
        });
    }
    Ok(entries)
}

/// Whether a column names a link rather than an attribute, and its cell under the declared name.
fn declared_column(mut cell: Entry, declared: &Type, type_name: &str) -> Parsed<(bool, Vec<Entry>)> {
    let given = cell.key.split_once('.').filter(|(part, _)| loose::find(part, ["attributes", "links"]).is_some());
    let given = given.map_or(&*cell.key, |(_, name)| name);
    let names = || declared.attributes.names().chain(declared.links.names());
    let Some(name) = loose::find(given, names()) else {
        let (given, hint) = (given.escape_debug(), suggest::hint(given, names()));
        return Err(cell.place.fault(format!("no attribute or link `{given}` on `{type_name}`; {hint} {OR_IGNORE}")));
    };
    let link = declared.links.id(name).map(|id| declared.links[id].kind);
    if let (Some(LinkKind::One), Content::Scalar(_, style)) = (link, &mut cell.value.content) {
        // The whole cell is the target, whose id may hold a comma.
        *style = Style::Quoted;
    }
    cell.key = name.into();
    Ok((link.is_some(), vec![cell]))
}
