//! Slices, read with one statement that returns one row, so that a load crosses threads once each way.

use std::collections::BTreeMap;

use jiff::Timestamp;
use sqlx::{Row as _, SqliteConnection};

use super::columns;
use super::failure::{Attempt, Failure};
use crate::facts::{ObjectRef, Query, Row, Shape, Table};
use crate::store::{Loaded, Position};

pub(super) const LOAD: &str = include_str!("load.sql");

/// The most slices to read beyond those asked for.
const READ_AHEAD: usize = 128;

/// A row's table, object, other, name and data.
type Found = (String, Option<String>, Option<String>, Option<String>, String);

pub(super) async fn slices(connection: &mut SqliteConnection, queries: &[Query], shape: &Shape) -> Attempt<Loaded> {
    let wanted = serde_json::to_string(&queries.iter().map(spell).collect::<Vec<_>>())?;
    let single_links: String = shape.single_links.iter().flat_map(|(from, link)| [&**from, ":", link, " "]).collect();
    let result = sqlx::query(LOAD)
        .bind(columns::unescape(&wanted))
        .bind(serde_json::to_string(&shape.groups)?)
        .bind(format!(" {single_links}"))
        .bind((queries.len() + READ_AHEAD) as i64)
        .fetch_one(connection)
        .await?;
    let found: Vec<([String; 3], Vec<Found>)> = serde_json::from_str(&columns::escape(result.try_get_unchecked(2)?))?;
    let slices = found.into_iter().map(|(spelled, rows)| {
        let query = read(&spelled)?;
        let rows = rows.into_iter().map(|(table, object, other, name, data)| {
            columns::row(Table::named(&table)?, [object, other, name], &data)
        });
        let rows = rows.collect::<Option<Vec<Row>>>()?;
        Some(if matches!(query, Query::Holders(_)) { (query, last_to_expire(rows)) } else { (query, rows) })
    });
    Ok(Loaded {
        position: Position { revision: result.try_get(0)?, token: result.try_get(1)? },
        slices: slices.collect::<Option<_>>().ok_or_else(|| Failure::Unfit("a row can't be read".into()))?,
    })
}

fn spell(query: &Query) -> [&str; 3] {
    match query {
        Query::Object(object) => ["object", object.as_str(), ""],
        Query::Inverse { target, link } => ["inverse", target.as_str(), link],
        Query::Member { object, subject } => ["member", object.as_str(), subject.as_str()],
        Query::Groups(subject) => ["groups", subject.as_str(), ""],
        Query::GroupRows(object) => ["group_rows", object.as_str(), ""],
        Query::GrantsOn(target) => ["grants_on", target.as_str(), ""],
        Query::NullGrants(group) => ["null_grants", group.as_str(), ""],
        Query::Holders(object) => ["holders", object.as_str(), ""],
        Query::Key(key) => ["key", key.as_str(), ""],
    }
}

fn read([kind, first, second]: &[String; 3]) -> Option<Query> {
    let first = ObjectRef::stored(first);
    Some(match kind.as_str() {
        "object" => Query::Object(first),
        "inverse" => Query::Inverse { target: first, link: second.as_str().into() },
        "member" => Query::Member { object: first, subject: ObjectRef::stored(second) },
        "groups" => Query::Groups(first),
        "group_rows" => Query::GroupRows(first),
        "grants_on" => Query::GrantsOn(first),
        "null_grants" => Query::NullGrants(first),
        "holders" => Query::Holders(first),
        "key" => Query::Key(first),
        _ => return None,
    })
}

/// One holder for each role and type of subject. SQL can't compare times that are spelled in several ways.
fn last_to_expire(rows: Vec<Row>) -> Vec<Row> {
    let mut best = BTreeMap::new();
    for row in rows {
        let Row::Member(member) = &row else { continue };
        if member.subject.is_well_formed() {
            let expires = member.expires.unwrap_or(Timestamp::MAX);
            let class = (member.role.clone(), member.subject.type_name().to_owned());
            if best.get(&class).is_none_or(|(latest, _)| expires > *latest) {
                best.insert(class, (expires, row));
            }
        }
    }
    best.into_values().map(|(_, row)| row).collect()
}
