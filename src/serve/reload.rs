//! Puts a changed model or routes file into service, unless either is faulty or they don't fit each other.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;

use crate::Model;
use crate::api::Api;
use crate::envoy::Routes;
use crate::file_watch::FileWatch;
use crate::telemetry::Reloaded;

/// How often a model that stays faulty is reported again, so that the line isn't lost in the log's past.
const REMIND_EVERY: Duration = Duration::from_secs(60);

/// The model and the routes. They are read together, so that one update may change both.
pub(crate) struct RuleFiles {
    /// None for a preset.
    model: Option<String>,
    routes: Option<PathBuf>,
    watch: FileWatch,
}

impl RuleFiles {
    pub fn watch(model: &str, routes: Option<PathBuf>) -> Self {
        let model = Path::new(model).is_file().then(|| model.to_owned());
        let watch = FileWatch::new(model.iter().map(PathBuf::from).chain(routes.clone()).collect());
        Self { model, routes, watch }
    }
}

pub(super) async fn follow(files: RuleFiles, api: Arc<Api>, in_use: Arc<ArcSwap<Routes>>) {
    let RuleFiles { model: path, routes: routes_path, mut watch } = files;
    let what = match (&path, &routes_path) {
        (None, None) => return,
        (Some(_), None) => "model",
        (None, Some(_)) => "routes file",
        (Some(_), Some(_)) => "model or routes file",
    };
    let load = {
        let (path, api) = (path.clone(), api.clone());
        move || {
            let model = path.map_or_else(|| Ok(Model::clone(&api.engine.model())), |path| Model::load(&path));
            let model = model.map_err(|error| (Reloaded::Model, error.to_string()))?;
            api.auth.fits(&model).map_err(|error| (Reloaded::Model, error.to_string()))?;
            let routes = routes_path.map(|path| Routes::load(&path, &model)).transpose();
            routes.map(|routes| (model, routes)).map_err(|error| (Reloaded::Routes, error.to_string()))
        }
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
                "the changed {what} was refused; the old one is still serving"
            );
            if let Ok(loaded) = tokio::time::timeout(REMIND_EVERY, &mut reloaded).await {
                break loaded;
            }
        };
        let refused = loaded.as_ref().err().map(|(file, _)| *file);
        fault = match loaded {
            Ok((model, routes)) => {
                let digest = model.digest().to_owned();
                if digest != api.engine.model().digest() {
                    api.engine.set_model(model).await;
                }
                in_use.store(Arc::new(routes.unwrap_or_default()));
                tracing::info!(file = path, model = digest, "reloaded the {what}");
                None
            }
            Err((_, error)) => Some(error),
        };
        for file in [Reloaded::Model, Reloaded::Routes] {
            api.telemetry.reloaded(file, refused == Some(file));
        }
    }
}
