//! External authorization: asked as Envoy asks, and then through a real Envoy.

mod direct;
mod proxied;
