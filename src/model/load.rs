//! Reads a model from a preset, a file or text.

use super::Model;

/// Everything that is wrong with a model. It displays each fault with its file, line, text and a hint.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ModelError(String);

impl Model {
    /// Loads the preset of that name, else the file at that path.
    pub fn load(preset_or_path: &str) -> Result<Self, ModelError> {
        todo!()
    }

    /// Compiles a model from YAML. Errors call it `name`.
    pub fn parse(name: &str, yaml: &str) -> Result<Self, ModelError> {
        todo!()
    }
}
