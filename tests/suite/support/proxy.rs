//! A TCP proxy on loopback that can stop passing bytes without closing, and counts round trips.

#![allow(dead_code, reason = "each target that includes this file uses a part of it")]

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt, Result};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

pub struct Proxy {
    pub port: u16,
    state: Arc<State>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct State {
    /// A connection passes bytes only in the era that it was opened in.
    era: AtomicUsize,
    cut_off: AtomicBool,
    /// The first bytes sent in each round trip.
    requests: Mutex<Vec<String>>,
}

impl Proxy {
    pub async fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (own_port, state) = (listener.local_addr().unwrap().port(), Arc::<State>::default());
        let shared = state.clone();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(client, port, shared.clone()));
            }
        });
        Self { port: own_port, state, _task: AbortOnDropHandle::new(task) }
    }

    /// The open connections stay open, and never pass another byte. New ones work.
    pub fn silence(&self) {
        self.state.era.fetch_add(1, SeqCst);
    }

    /// As [`Self::silence`], and new connections are silent too until [`Self::heal`].
    pub fn cut_off(&self) {
        self.state.cut_off.store(true, SeqCst);
        self.silence();
    }

    pub fn heal(&self) {
        self.state.cut_off.store(false, SeqCst);
    }

    /// How many times a client has sent something after hearing from the server.
    pub fn round_trips(&self) -> usize {
        self.state.requests.lock().unwrap().len()
    }

    /// The start of each round trip since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.state.requests.lock().unwrap())
    }
}

async fn relay(mut client: TcpStream, port: u16, state: Arc<State>) -> Result<()> {
    let era = state.era.load(SeqCst);
    if state.cut_off.load(SeqCst) {
        return std::future::pending().await;
    }
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut up, mut down, mut answered) = (vec![0; 1 << 16], vec![0; 1 << 16], true);
    loop {
        let (read, is_up) = tokio::select! {
            read = client.read(&mut up) => (read, true),
            read = server.read(&mut down) => (read, false),
        };
        if state.era.load(SeqCst) != era {
            return std::future::pending().await;
        }
        match read? {
            0 => return Ok(()),
            length if is_up => {
                let start = answered.then(|| String::from_utf8_lossy(&up[..length.min(1_000)]).into_owned());
                state.requests.lock().unwrap().extend(start);
                server.write_all(&up[..length]).await?;
            }
            length => client.write_all(&down[..length]).await?,
        }
        answered = !is_up;
    }
}
