//! Puts a changed model file into service, unless it is faulty.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::Model;
use crate::api::Api;
use crate::file_watch::FileWatch;

/// How often a model that stays faulty is reported again, so that the line isn't lost in the log's past.
const REMIND_EVERY: Duration = Duration::from_secs(60);

pub(crate) struct ModelFile {
    path: String,
    watch: FileWatch,
}

impl ModelFile {
    /// Starts to watch `--model`, unless no such file exists, as for a preset.
    pub fn watch(path: &str) -> Option<Self> {
        Path::new(path).is_file().then(|| Self { path: path.to_owned(), watch: FileWatch::new(path) })
    }
}

pub(super) async fn follow(ModelFile { path, mut watch }: ModelFile, api: Arc<Api>) {
    let load = {
        let path = path.clone();
        move || Model::load(&path).map_err(|error| error.to_string())
    };
    let mut fault: Option<String> = None;
    loop {
        let mut reloaded = std::pin::pin!(watch.reloaded(load.clone()));
        let loaded = loop {
            let Some(error) = &fault else { break reloaded.await };
            let serving = api.engine.model();
            tracing::error!(
                file = path,
                model = serving.digest(),
                error,
                "the changed model was refused; the old one is still serving"
            );
            if let Ok(loaded) = tokio::time::timeout(REMIND_EVERY, &mut reloaded).await {
                break loaded;
            }
        };
        fault = match loaded {
            Ok(model) => {
                let digest = model.digest().to_owned();
                if digest != api.engine.model().digest() {
                    api.engine.set_model(model).await;
                }
                tracing::info!(file = path, model = digest, "reloaded the model");
                None
            }
            Err(error) => Some(error),
        };
    }
}
