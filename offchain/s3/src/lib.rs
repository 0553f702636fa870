//! An S3 endpoint on a vault.
