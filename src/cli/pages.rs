//! Prints every page of a list as it arrives.

use std::io::{self, Write};

use serde::Serialize;

use super::client::Client;
use super::{Exit, Failure, output};
use crate::api::Unary;
use crate::proto;

/// A request whose answer comes in pages.
pub(super) trait Paged: Unary + Clone {
    /// The response's field that holds the items.
    const FIELD: &'static str;
    type Item: Serialize;

    /// Takes the items and revision of `page`, and becomes the request for the next one, if there is one.
    fn turn(self, page: Self::Response) -> (Vec<Self::Item>, u64, Option<Self>);
}

macro_rules! paged {
    ($request:ty, $field:ident, $item:ty) => {
        impl Paged for $request {
            const FIELD: &'static str = stringify!($field);
            type Item = $item;

            fn turn(self, page: Self::Response) -> (Vec<$item>, u64, Option<Self>) {
                let next = Self { page_token: page.next_page_token, ..self };
                (page.$field, page.revision, Some(next).filter(|next| !next.page_token.is_empty()))
            }
        }
    };
}

paged!(proto::ListResourcesRequest, resources, String);
paged!(proto::ListSubjectsRequest, subjects, String);
paged!(proto::ReadRequest, facts, proto::Fact);
paged!(proto::AuditRequest, entries, proto::Entry);

/// Prints a line for each item or, as JSON, one response that holds them all.
pub(super) async fn print<M: Paged>(
    client: Client,
    first: M,
    line: impl Fn(&M::Item) -> String,
) -> Result<Exit, Failure> {
    let (mut next, mut count, mut revision) = (Some(first), 0, 0);
    while let Some(request) = next {
        let items;
        (items, revision, next) = request.clone().turn(client.call(request).await?);
        for item in &items {
            if client.json {
                let before = if count == 0 { format!("{{\"{}\":[", M::FIELD) } else { ",".to_owned() };
                write!(io::stdout(), "{before}{}", serde_json::to_string(item)?)?;
            } else {
                output::line(line(item))?;
            }
            count += 1;
        }
    }
    match (client.json, count) {
        (true, 0) => {
            output::line(format_args!("{{\"{}\":[],\"next_page_token\":\"\",\"revision\":{revision}}}", M::FIELD))?
        }
        (true, _) => output::line(format_args!("],\"next_page_token\":\"\",\"revision\":{revision}}}"))?,
        (false, 0) => output::note(format_args!("no {}", M::FIELD)),
        (false, _) => {}
    }
    Ok(Exit::Yes)
}
