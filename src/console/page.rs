//! The page's files, embedded in the binary. They hold no data, so they need no credential.

use axum::Router;
use axum::response::Redirect;
use axum::routing::get;
use http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};

/// Nothing from another origin, nothing inline, no framing, and no string may become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($content_type:literal: $($name:literal)*;)*) => {
        [$($((
            concat!("/console/", $name),
            concat!($content_type, "; charset=utf-8"),
            include_str!(concat!("../../console/page/", $name)),
        ),)*)*]
    };
}

pub(super) fn router() -> Router {
    let index = ("/console/", "text/html; charset=utf-8", include_str!("../../console/page/index.html"));
    let files = files! {
        "image/svg+xml": "icon.svg";
        "text/css": "base.css" "views.css";
        "text/javascript": "api.js" "changes.js" "check.js" "dom.js" "graph.js" "layout.js" "main.js" "matrix.js"
            "members.js" "model.js" "names.js";
    };
    // Relative, so that they hold behind a proxy that adds a prefix.
    let to_the_page = || get(async || Redirect::temporary("console/"));
    let router = Router::new().route("/", to_the_page()).route("/console", to_the_page());
    files.into_iter().chain([index]).fold(router, |router, (path, content_type, text)| {
        let headers =
            [(CONTENT_TYPE, content_type), (CONTENT_SECURITY_POLICY, POLICY), (REFERRER_POLICY, "no-referrer")];
        router.route(path, get(async move || (headers, text)))
    })
}
