//! A PostgreSQL URL, parsed once so that nothing later can show its password.

use std::fmt;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use crate::{Error, Result};

/// The parameters that the driver reads. It would log any other with its value, which may be a secret.
const PARAMETERS: &str = "application_name dbname host hostaddr options password port ssl-ca ssl-cert ssl-key ssl-mode \
                          ssl-root-cert sslcert sslkey sslmode sslrootcert user";

#[derive(Clone)]
pub(super) struct Address {
    pub options: PgConnectOptions,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |fault: &dyn fmt::Display| {
            Error::invalid(format!(
                "the PostgreSQL URL can't be read: {fault}; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, \
                 and percent-encode any of / ? # @ in the password"
            ))
        };
        let mut url = Url::parse(text).map_err(|error| refuse(&error))?;
        if !["postgres", "postgresql"].contains(&url.scheme()) {
            return Err(refuse(&"it doesn't start with postgres://"));
        }
        let is_read = |name: &str| PARAMETERS.split_whitespace().any(|known| known == name);
        let (read, ignored): (Vec<_>, Vec<_>) = url.query_pairs().into_owned().partition(|(name, _)| is_read(name));
        // A password with a bare delimiter spills into the parts that messages show.
        let spilled = |(name, value): &(String, String)| name.contains('@') || value.contains('@');
        if url.path().contains('@') || url.fragment().is_some() || ignored.iter().any(spilled) {
            return Err(refuse(&"it has an @ or # after the host"));
        }
        for (name, _) in ignored {
            tracing::warn!(parameter = name, "ignoring a parameter of the PostgreSQL URL");
        }
        url.query_pairs_mut().clear().extend_pairs(&read);

        let mut options = PgConnectOptions::from_url(&url).map_err(|error| refuse(&error))?;
        if options.get_application_name().is_none() {
            options = options.application_name("postern");
        }
        // As in libpq: whoever names an authority expects the server to be checked against it.
        if matches!(options.get_ssl_mode(), PgSslMode::Require) && read.iter().any(|(name, _)| name == "sslrootcert") {
            options = options.ssl_mode(PgSslMode::VerifyCa);
        }
        // PgBouncer refuses a client that sets `extra_float_digits`.
        Ok(Self { options: options.extra_float_digits(None).disable_statement_logging() })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = &self.options;
        let host = options.get_socket().map_or(options.get_host().into(), |folder| folder.to_string_lossy());
        write!(f, "PostgreSQL at {host}:{}/{}", options.get_port(), options.get_database().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_password_is_shown() {
        for password in ["hunter2", "hunter2/x", "1/hunter2", "1?hunter2", "1?a=hunter2", "1#hunter2", "a@hunter2"] {
            let shown = match Address::parse(&format!("postgres://app:{password}@db:5432/main?password=hunter2")) {
                Ok(address) => address.to_string(),
                Err(error) => error.to_string(),
            };
            assert!(!shown.contains("hunter2"), "{shown}");
        }
    }

    #[test]
    fn an_address_shows_its_host_port_and_database() {
        let address = Address::parse("postgresql://app:p%2Fw@db:6432/main?connect_timeout=3").unwrap();
        assert_eq!(address.to_string(), "PostgreSQL at db:6432/main");
    }
}
