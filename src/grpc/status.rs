//! An outcome as a gRPC status, with an error's reason in `ErrorInfo`.

use std::collections::HashMap;

use http::{HeaderMap, HeaderValue};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{Error, ErrorKind};

/// A message travels twice in headers, encoded, and clients refuse headers past 8 KiB.
const MESSAGE_BYTES: usize = 1_200;

pub(super) fn success() -> HeaderMap {
    let mut headers = HeaderMap::with_capacity(1);
    headers.insert(Status::GRPC_STATUS, HeaderValue::from_static("0"));
    headers
}

pub(super) fn failure(error: &Error) -> HeaderMap {
    let mut headers = HeaderMap::new();
    if Status::from(error.clone()).add_header(&mut headers).is_err() {
        headers.insert(Status::GRPC_STATUS, (Code::Internal as i32).into());
    }
    headers
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error.kind() {
            ErrorKind::UnknownType | ErrorKind::UnknownPermission | ErrorKind::Invalid | ErrorKind::TooLarge => {
                Code::InvalidArgument
            }
            ErrorKind::Refused if error.is_about_the_actor() => Code::PermissionDenied,
            ErrorKind::TooDeep | ErrorKind::Refused | ErrorKind::ReadOnly => Code::FailedPrecondition,
            ErrorKind::Stale | ErrorKind::Unavailable | ErrorKind::ShuttingDown => Code::Unavailable,
            ErrorKind::Contended => Code::Aborted,
            ErrorKind::TooFarBehind => Code::OutOfRange,
            ErrorKind::Unauthenticated => Code::Unauthenticated,
            ErrorKind::Forbidden => Code::PermissionDenied,
            ErrorKind::Overloaded => Code::ResourceExhausted,
            ErrorKind::TimedOut => Code::DeadlineExceeded,
        };
        let details = ErrorDetails::with_error_info(error.reason(), "postern", HashMap::new());
        Self::with_error_details(code, shortened(error.to_string()), details)
    }
}

/// Cuts out the middle of a long message, which is the caller's own text, and keeps the hint at its end.
fn shortened(mut message: String) -> String {
    if message.len() > MESSAGE_BYTES {
        let start = message.floor_char_boundary(MESSAGE_BYTES / 2);
        message.replace_range(start..message.ceil_char_boundary(message.len() - MESSAGE_BYTES / 2), "…");
    }
    message
}
