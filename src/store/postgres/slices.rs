//! Asks `postern.load` for slices, and sorts its rows back into them.

use std::collections::{BTreeMap, HashMap, HashSet};

use sqlx::Row as _;
use sqlx::postgres::PgRow;

use super::failure::Failure;
use super::{columns, sql};
use crate::facts::{ObjectRef, Query, Row, Shape};

/// The most slices of one kind to read beyond those asked for.
const AHEAD: usize = 1_024;

pub(super) fn statement(queries: &[Query], shape: &Shape) -> String {
    let mut arguments = BTreeMap::<_, Vec<&str>>::new();
    for query in queries.iter().collect::<HashSet<_>>() {
        let (argument, key, second) = match query {
            Query::Object(object) => ("objects", object, None),
            Query::Inverse { target, link } => ("inverse_targets", target, Some(("inverse_links", &**link))),
            Query::Member { object, subject } => {
                ("member_objects", object, Some(("member_subjects", subject.as_str())))
            }
            Query::Groups(subject) => ("groups", subject, None),
            Query::GroupRows(object) => ("group_rows", object, None),
            Query::GrantsOn(target) => ("grants_on", target, None),
            Query::NullGrants(group) => ("null_grants", group, None),
            Query::Holders(object) => ("holders", object, None),
            Query::Key(key) => ("keys", key, None),
        };
        for (argument, key) in [(argument, key.as_str())].into_iter().chain(second) {
            arguments.entry(argument).or_default().push(key);
        }
    }
    let arguments: String = arguments.iter().map(|(name, keys)| format!(", {name} => {}", sql::texts(keys))).collect();
    let single_links = sql::texts(shape.single_links.iter().map(|(type_name, link)| format!("{type_name}:{link}")));
    format!("SELECT * FROM postern.load({}, {single_links}, {AHEAD}{arguments});", sql::texts(&shape.groups))
}

pub(super) fn decode(results: &[PgRow]) -> Result<Vec<(Query, Vec<Row>)>, Failure> {
    let mut slices = HashMap::<Query, Vec<Row>>::new();
    for result in results {
        let (key, second): (_, &str) = (ObjectRef::stored(result.try_get(1)?), result.try_get(2)?);
        let query = match result.try_get(0)? {
            "object" => Query::Object(key),
            "inverse" => Query::Inverse { target: key, link: second.into() },
            "member" => Query::Member { object: key, subject: ObjectRef::stored(second) },
            "groups" => Query::Groups(key),
            "group_rows" => Query::GroupRows(key),
            "grants_on" => Query::GrantsOn(key),
            "null_grants" => Query::NullGrants(key),
            "holders" => Query::Holders(key),
            "key" => Query::Key(key),
            // A later schema may read ahead in ways that this version doesn't know.
            _ => continue,
        };
        slices.entry(query).or_default().extend(columns::row(result, 3)?);
    }
    Ok(slices.into_iter().collect())
}
