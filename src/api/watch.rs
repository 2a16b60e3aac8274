//! The `Watch` method.

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use prost::Message;

use super::{Lane, Method, facts, rows};
use crate::auth::Caller;
use crate::engine::{self, Watched};
use crate::proto::{WatchRequest, WatchResponse};
use crate::telemetry::Operation;
use crate::{Engine, Result};

/// Where a response is split, well below the 4 MiB that gRPC clients accept by default.
const RESPONSE_BYTES: usize = 256 << 10;

impl Method for WatchRequest {
    const RPC: &'static str = "/postern.v1.Facts/Watch";
    const ROUTE: &'static str = "/v1/watch";
    const OPERATION: Operation = Operation::Watch;
    const LANE: Lane = Lane::Watches;
    type Response = WatchResponse;
}

impl WatchRequest {
    pub(crate) async fn start(
        self,
        engine: &Engine,
        caller: &Caller,
    ) -> Result<BoxStream<'static, Result<WatchResponse>>> {
        caller.admit_service("watch")?;
        let filter = facts::history_filter(engine, &self.tenant, &self.object, &self.subject, self.actor)?;
        let watched = engine.watch(engine::WatchRequest { after: self.after, filter, ..Default::default() }).await?;
        Ok(watched.map_ok(|item| stream::iter(responses(&item)).map(Ok)).try_flatten().boxed())
    }
}

fn responses(watched: &Watched) -> Vec<WatchResponse> {
    let part = |changes, complete| WatchResponse { revision: watched.revision, changes, complete };
    let (mut parts, mut changes, mut bytes) = (Vec::new(), Vec::new(), 0);
    for change in watched.entries.iter().map(rows::entry) {
        if bytes > RESPONSE_BYTES {
            parts.push(part(std::mem::take(&mut changes), false));
            bytes = 0;
        }
        bytes += change.encoded_len();
        changes.push(change);
    }
    parts.push(part(changes, watched.complete));
    parts
}
