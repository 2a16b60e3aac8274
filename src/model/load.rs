//! Reads a model from a preset, a file or text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::reader::Reader;
use super::{Model, ModelError, PRESETS, compile, preset, yaml};
use crate::limits::MODEL_BYTES;
use crate::{input, suggest};

const SHRINK: &str = "make the model smaller; each alias counts as all that it stands for";

impl Model {
    /// Loads the preset of that name, else the file at that path.
    pub fn load(preset_or_path: &str) -> Result<Self, ModelError> {
        if let Some(yaml) = preset(preset_or_path) {
            return Self::parse(preset_or_path, yaml);
        }
        let path = Path::new(preset_or_path);
        if path.try_exists().unwrap_or(true) {
            return Self::read(path);
        }
        let presets = PRESETS.map(|(preset, _)| preset);
        let hint = match suggest::nearest(preset_or_path, presets) {
            Some(near) => format!("did you mean the preset `{near}`?"),
            None => format!("give the path of a model file, or one of the presets: {}", presets.join(", ")),
        };
        Err(ModelError::of_file(preset_or_path, "no such preset or file", &hint))
    }

    /// Loads the file at `path`, in any encoding that an editor may have saved it in.
    pub(crate) fn read(path: &Path) -> Result<Self, ModelError> {
        Self::parse(&path.display().to_string(), &text(path)?)
    }

    /// Compiles a model from YAML. Errors call it `name`.
    pub fn parse(name: &str, yaml: &str) -> Result<Self, ModelError> {
        if yaml.len() > MODEL_BYTES.max {
            return Err(too_large(name));
        }
        read_yaml(name, yaml, None, compile::model)
    }

    /// Compiles the model written under a top-level `key` of a larger file. Lines are those of the file.
    pub(crate) fn parse_within(name: &str, yaml: &str, key: &str) -> Result<Self, ModelError> {
        read_yaml(name, yaml, Some(key), compile::model)
    }
}

/// The text of a file no larger than a model may be.
pub(super) fn text(path: &Path) -> Result<String, ModelError> {
    // No encoding takes more than four bytes for one of UTF-8.
    let most = 4 * MODEL_BYTES.max + 4;
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes)).map_err(|error| {
        ModelError::of_file(&name, &format!("can't read the file: {error}"), "check the path, and who may read it")
    })?;
    if bytes.len() > most {
        return Err(too_large(&name));
    }
    input::text::decode(&bytes)
        .map_err(|error| ModelError::of_file(&name, &error.to_string(), "give a YAML file, best in UTF-8"))
}

fn too_large(name: &str) -> ModelError {
    ModelError::of_file(name, &MODEL_BYTES.exceeded().to_string(), SHRINK)
}

/// What `read` makes of the file's document, or of one key in it, unless it records a fault.
pub(super) fn read_yaml<T>(
    name: &str,
    file: &str,
    key: Option<&str>,
    read: impl for<'a> FnOnce(&'a Reader<'a>, &'a yaml::Node) -> T,
) -> Result<T, ModelError> {
    let file = file.trim_start_matches('\u{feff}');
    let document = yaml::parse(file).map_err(|fault| ModelError::new(name, file, vec![fault]))?;
    let root = match key {
        None => &*document,
        Some(key) => match document.pairs().find(|(found, _)| found.text() == Some(key)) {
            Some((_, root)) => root,
            None => return Err(ModelError::of_file(name, &format!("`{key}` is missing"), "write the model under it")),
        },
    };
    if root.size > MODEL_BYTES.max {
        return Err(too_large(name));
    }
    let reader = Reader::new(file);
    let value = read(&reader, root);
    let faults = reader.into_faults();
    if faults.is_empty() { Ok(value) } else { Err(ModelError::new(name, file, faults)) }
}
