//! Harnesses that several topics share.
