//! What every measure starts from: worlds at the run's scale, their stores, and a sidecar on one.

use std::ffi::OsStr;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::Args;
use crate::calls::Calls;
use crate::load::{IN_FLIGHT, Load};
use crate::machine::{Machine, peak_resident_mib};
use crate::server::Server;
use crate::world::{PRESETS, Preset, Question, World, zipf};

const LARGE_TENANT: usize = 100_000;
const FACTS: usize = 500_000;
pub const QUESTIONS: usize = 100_000;
/// The length of the order in which calls are made.
const DRAWS: usize = 2_000_000;
const WARMING_DRAWS: usize = 500_000;

pub struct Lab {
    pub args: Args,
    pub machine: Machine,
}

pub struct Imported {
    pub facts_a_second: f64,
    pub peak_mib: f64,
}

impl Lab {
    pub fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.args.scale).ceil() as usize
    }

    /// The length of one round.
    pub fn span(&self) -> Duration {
        Duration::from_millis(self.args.round_ms)
    }

    pub fn presets(&self) -> impl Iterator<Item = &'static Preset> {
        let chosen = &self.args.preset;
        PRESETS.into_iter().filter(move |preset| chosen.is_empty() || chosen.iter().any(|name| name == preset.name))
    }

    pub fn world(&self, preset: &'static Preset) -> World {
        self.world_of(preset, FACTS)
    }

    pub fn world_of(&self, preset: &'static Preset, facts: usize) -> World {
        World::new(preset, self.args.seed, self.scaled(LARGE_TENANT), self.scaled(facts))
    }

    /// An order that follows the Zipf curve over `count` calls.
    pub fn order(&self, count: usize) -> Arc<[usize]> {
        zipf(count, self.args.seed).take(self.scaled(DRAWS)).collect()
    }

    /// The world in SQLite. It is kept between runs under a digest of its facts, so no measure may write to it.
    pub fn store(&self, world: &World) -> Result<PathBuf> {
        let store = self.store_path(world);
        if !store.exists() {
            self.import_anew(world)?;
        }
        Ok(store)
    }

    /// Replaces the world's kept store.
    pub fn import_anew(&self, world: &World) -> Result<Imported> {
        let (store, scratch) = (self.store_path(world), tempfile::tempdir_in(self.stores())?);
        let imported = self.import(world, scratch.path().join("facts.db"))?;
        let home = store.with_file_name("");
        if home.exists() {
            fs::remove_dir_all(&home)?;
        }
        fs::rename(scratch.keep(), home)?;
        Ok(imported)
    }

    /// Runs `postern import` on the world as JSON Lines.
    pub fn import(&self, world: &World, store: impl AsRef<OsStr>) -> Result<Imported> {
        eprintln!("  importing {} facts of {}", world.facts, world.preset.name);
        let file = tempfile::Builder::new().suffix(".jsonl").tempfile_in(self.stores())?;
        let mut lines = BufWriter::new(file.as_file());
        world.all_facts().try_for_each(|fact| writeln!(lines, "{fact}"))?;
        lines.flush()?;

        let mut command = self.machine.anywhere(&self.args.postern);
        command.arg("import").arg(file.path()).args(["--json", "--model", world.preset.name, "--store"]).arg(store);
        let (began, mut peak_mib) = (Instant::now(), 0.0);
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        while process.try_wait()?.is_none() {
            peak_mib = peak_resident_mib(process.id()).unwrap_or(peak_mib);
            std::thread::sleep(Duration::from_millis(5));
        }
        let facts_a_second = world.facts as f64 / began.elapsed().as_secs_f64();
        let ran = process.wait_with_output()?;
        ensure!(ran.status.success(), "{command:?} failed");
        let counted = serde_json::from_slice::<serde_json::Value>(&ran.stdout)?["facts"].take();
        ensure!(counted == world.facts, "{counted} facts of {} were imported", world.facts);
        Ok(Imported { facts_a_second, peak_mib })
    }

    /// A sidecar with its default settings, but for `flags`.
    pub fn serve(&self, world: &World, store: &Path, flags: &[&OsStr]) -> Result<Server> {
        Server::start(Some("/readyz"), |grpc, http| {
            let mut command = self.machine.server(&self.args.postern);
            command.args(["serve", "--model", world.preset.name, "--grpc", grpc, "--http", http]);
            command.arg("--store").arg(store).args(flags);
            command
        })
    }

    /// Asks a sidecar every question once, then lets its cache settle on other draws than those that are timed. Gives
    /// the load that asks along the Zipf curve.
    pub async fn warm(&self, server: &Server, world: &World, questions: &[Question]) -> Result<Load> {
        let draws = zipf(questions.len(), !self.args.seed).take(self.scaled(WARMING_DRAWS));
        let asked: Vec<_> = questions.iter().copied().chain(draws.map(|index| questions[index])).collect();
        let refused = Load::in_turn(server, &Calls::batches(world, &asked, 500)).await?.once_through(2).await?;
        ensure!(refused == 0, "{refused} batches were refused as overload");
        let load = Load::new(server, &Calls::checks(world, questions), self.order(questions.len())).await?;
        load.cpu_per_call(IN_FLIGHT, self.span()).await?;
        Ok(load)
    }

    /// A warm sidecar on the world, with its questions and their load.
    pub async fn warm_sidecar(&self, world: &World) -> Result<(Server, Vec<Question>, Load)> {
        let (server, questions) =
            (self.serve(world, &self.store(world)?, &[])?, world.questions(self.scaled(QUESTIONS)));
        let load = self.warm(&server, world, &questions).await?;
        Ok((server, questions, load))
    }

    /// Takes a sample in each round, and gives the median of each of its parts. So the things compared take turns.
    pub async fn medians<const N: usize>(&self, mut sample: impl AsyncFnMut() -> Result<[f64; N]>) -> Result<[f64; N]> {
        let mut samples = Vec::new();
        for _ in 0..self.args.rounds {
            samples.push(sample().await?);
        }
        Ok(std::array::from_fn(|part| quantile(samples.iter().map(|sample| sample[part]).collect(), 0.5)))
    }

    pub fn stores(&self) -> PathBuf {
        self.args.directory.join("stores")
    }

    fn store_path(&self, world: &World) -> PathBuf {
        let mut digest = DefaultHasher::new();
        world.all_facts().for_each(|fact| fact.hash(&mut digest));
        self.stores().join(format!("{}-{}-{:016x}/facts.db", world.preset.name, world.facts, digest.finish()))
    }
}

pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share) as usize]
}
