//! Credentials, and what each kind of caller may do.

mod keys;
mod login;
mod rights;
mod tls;
mod tokens;
