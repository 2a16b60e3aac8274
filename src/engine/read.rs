//! Reads stored facts as they are, whether or not the model allows them.

use super::{Engine, page_token};
use crate::facts::{Match, Name, ObjectRef, Row, Scan, Table};
use crate::store::{After, ScanPage};
use crate::{Error, Freshness, Page, Result};

/// Selects facts. Each condition that is given must hold.
#[derive(Debug, Clone, Default)]
pub(crate) struct ReadFacts {
    pub kind: Option<Table>,
    /// The row's object, or a grant's group.
    pub object: Option<ObjectRef>,
    pub object_type: Option<String>,
    /// The row's subject or target.
    pub subject: Option<ObjectRef>,
    pub freshness: Freshness,
    pub page: Page,
}

/// Rows by table, in the order of [`Table::FACTS`], and then by key.
#[derive(Debug)]
pub(crate) struct FactsPage {
    pub rows: Vec<Row>,
    /// Empty on the last page.
    pub next_page_token: String,
    pub revision: u64,
}

/// The table and key of a page's last row. Plain SQL may have left its names malformed, so they are plain text.
type Cursor = (String, String, Option<String>, Option<Name>);

impl Engine {
    /// A page of stored facts.
    pub(crate) async fn read(&self, request: &ReadFacts) -> Result<FactsPage> {
        let size = page_token::size(&request.page)?;
        let binding = ("read", request.kind.map(Table::name), &request.object, &request.object_type, &request.subject);
        let cursor: Option<Cursor> = page_token::open(&binding, &request.page.token)?;
        let object = request.object_match()?;
        let other = request.subject.clone().map_or(Match::Any, Match::Is);

        let tables = Table::FACTS.into_iter().filter(|table| request.kind.is_none_or(|kind| kind == *table));
        let tables = tables.skip_while(|table| cursor.as_ref().is_some_and(|(last, ..)| last != table.name()));
        let tables: Vec<Table> = tables.filter(|table| *table != Table::Objects || other == Match::Any).collect();
        let mut after = cursor.clone().map(|(_, object, other, name)| After::Key {
            object: ObjectRef::stored(&object),
            other: other.as_deref().map(ObjectRef::stored),
            name,
        });
        let mut snapshot = self.snapshot(request.freshness).await?;
        let mut rows = Vec::new();
        for table in tables {
            // One row more than the page holds shows that there is another page.
            let limit = size + 1 - rows.len();
            if limit > 0 {
                let scan = Scan { object: object.clone(), other: other.clone(), ..Scan::of(table) };
                let page = ScanPage { scan, after: after.take().unwrap_or_default(), limit };
                rows.extend(snapshot.scan(&[page]).await?.into_iter().flatten());
            }
        }
        // A type that the model has dropped can still be read. One with no rows either is a slip.
        if let (Some(name), true) = (&request.object_type, rows.is_empty() && cursor.is_none()) {
            self.model().type_named(name)?;
        }
        let next_page_token = page_token::cut(&mut rows, size, |last| {
            page_token::seal(&binding, &(last.table().name(), last.object(), last.other(), last.name()))
        });
        Ok(FactsPage { rows, next_page_token, revision: snapshot.position().revision })
    }
}

impl ReadFacts {
    fn object_match(&self) -> Result<Match> {
        match (&self.object, &self.object_type) {
            (_, Some(name)) if name.contains(':') => {
                Err(Error::invalid(format!("{name:?} isn't a type: a type's name has no colon; give it as the object")))
            }
            (Some(object), Some(name)) if object.type_name() != name => {
                Err(Error::invalid(format!("{object:?} isn't of the type {name:?}; give the object or the type")))
            }
            (Some(object), _) => Ok(Match::Is(object.clone())),
            (None, Some(name)) => Ok(Match::OfType(name.as_str().into())),
            (None, None) => Ok(Match::Any),
        }
    }
}
