//! An application's connection to a forwarder, which may be an agent or NFD.
//!
//! The agent uses one to talk to the NFD beside it. The lab's producers and consumers use one to
//! talk to their agents.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use cacheplane_ndn::name::SEGMENT;
use cacheplane_ndn::{Data, Frame, Interest, InterestBuilder, Name, tlv};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use crate::faces::MAX_FRAME;
use crate::management::fields::{Failure, Fields, management_name, read_response};
use crate::management::status;

/// Bounds the memory that a dataset can take, in case its last segment never comes.
const MAX_DATASET_BYTES: usize = 64 << 20;
/// How often a command is sent again after status 403. NFD takes a command for a replay, and gives
/// that status, if it was signed in the same millisecond as the one before, whoever sent that.
const REPLAY_RETRIES: u32 = 5;
/// The pause before such a retry. It is just enough to give the signature a later time.
const REPLAY_PAUSE: Duration = Duration::from_millis(1);

/// A connection to a forwarder's Unix socket.
pub struct Connection {
    socket: UnixStream,
    /// Bytes that have been read from the socket.
    buffer: Vec<u8>,
    /// How many bytes at the start of `buffer` have been returned as frames.
    consumed: usize,
}

impl Connection {
    /// Connects to the forwarder whose socket file is `path`.
    pub async fn open(path: &Path) -> anyhow::Result<Self> {
        let socket = UnixStream::connect(path)
            .await
            .with_context(|| format!("cannot connect to {}", path.display()))?;
        Ok(Self {
            socket,
            buffer: Vec::new(),
            consumed: 0,
        })
    }

    /// Sends encoded packets or frames as they are.
    pub async fn send(&mut self, wire: &[u8]) -> anyhow::Result<()> {
        Ok(self.socket.write_all(wire).await?)
    }

    /// Waits for the next frame. Nothing is lost if the wait is cancelled.
    ///
    /// It fails if the frame is malformed or too large, or if the forwarder closes the connection.
    pub async fn receive(&mut self) -> anyhow::Result<Frame<'_>> {
        loop {
            let start = self.consumed;
            if let Some(size) = tlv::element_size(&self.buffer[start..]) {
                ensure!(
                    size <= MAX_FRAME,
                    "the forwarder sent a frame of {size} bytes"
                );
                let end = start + size;
                if end <= self.buffer.len() {
                    self.consumed = end;
                    return Ok(Frame::parse(&self.buffer[start..end])?);
                }
            }
            self.read_more().await?;
        }
    }

    async fn read_more(&mut self) -> anyhow::Result<()> {
        self.buffer.drain(..self.consumed);
        self.consumed = 0;
        self.buffer.reserve(MAX_FRAME);
        let count = self.socket.read_buf(&mut self.buffer).await?;
        ensure!(count > 0, "the forwarder closed the connection");
        Ok(())
    }

    /// Sends an encoded Interest, and returns the encoded Data that answers it. Other packets that
    /// arrive meanwhile are discarded.
    ///
    /// It fails on a Nack, or if no answer comes within the Interest's lifetime.
    pub async fn express(&mut self, wire: &[u8]) -> anyhow::Result<Vec<u8>> {
        let interest = Interest::parse(wire)?;
        self.send(wire).await?;
        let lifetime = Duration::from_millis(interest.lifetime_ms());
        match tokio::time::timeout(lifetime, self.wait_for_answer(&interest)).await {
            Ok(answer) => answer,
            Err(_) => bail!("no answer in time"),
        }
    }

    async fn wait_for_answer(&mut self, interest: &Interest<'_>) -> anyhow::Result<Vec<u8>> {
        loop {
            let frame = self.receive().await?;
            if let Some(reason) = frame.header.nack {
                if Interest::parse(frame.payload)?.name() == interest.name() {
                    bail!("Nack {reason:?}");
                }
            } else if let Ok(data) = Data::parse(frame.payload)
                && data.name().starts_with(interest.base_name())
            {
                return Ok(frame.payload.to_vec());
            }
        }
    }

    /// Sends a management command such as `rib/register`, and returns the parameters in its answer.
    /// It fails if the command is refused or not answered.
    pub async fn command(&mut self, command: &str, parameters: &Fields) -> anyhow::Result<Fields> {
        let mut retries_left = REPLAY_RETRIES;
        loop {
            let answer = self
                .express(&parameters.command(command))
                .await
                .with_context(|| command.to_owned())?;
            match read_response(Data::parse(&answer)?.content()) {
                Ok(parameters) => return Ok(parameters),
                Err(Failure::Refused {
                    code: status::FORBIDDEN,
                    ..
                }) if retries_left > 0 => retries_left -= 1,
                Err(failure) => bail!("{command} was refused: {failure}"),
            }
            tokio::time::sleep(REPLAY_PAUSE).await;
        }
    }

    /// Asks the forwarder to send the Interests under `prefix` to this connection.
    pub async fn register(&mut self, prefix: Name<'_>) -> anyhow::Result<()> {
        let parameters = Fields::default().with_name(prefix);
        self.command("rib/register", &parameters).await?;
        Ok(())
    }

    /// Fetches every segment of a dataset such as `rib/list`, and returns their content as one
    /// record. It fails on a dataset of more than 64 MiB.
    pub async fn dataset(&mut self, path: &str) -> anyhow::Result<Fields> {
        let mut name = management_name(path);
        let mut content = Vec::new();
        // The first Interest cannot name a version, so it asks for anything fresh under the path.
        let mut is_first = true;
        loop {
            let interest = InterestBuilder {
                can_be_prefix: is_first,
                must_be_fresh: is_first,
                ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
            };
            let wire = self
                .express(&interest.build())
                .await
                .with_context(|| path.to_owned())?;
            let data = Data::parse(&wire)?;
            let Some((versioned_name, segment)) = data.name().split_segment() else {
                bail!("{path} has no segments");
            };

            let next_segment = if is_first && segment > 0 {
                // A store may answer the first Interest with any segment. Only its version is used.
                0
            } else {
                content.extend_from_slice(data.content());
                ensure!(
                    content.len() <= MAX_DATASET_BYTES,
                    "{path} is past the limit of {MAX_DATASET_BYTES} bytes"
                );
                if data.final_segment == Some(segment) {
                    return Ok(Fields::parse(&content)?);
                }
                segment + 1
            };
            name = versioned_name.to_buf();
            name.push_number(SEGMENT, next_segment);
            is_first = false;
        }
    }

    /// The forwarder's process id, if the system reveals it.
    pub fn peer_process(&self) -> Option<i32> {
        self.socket.peer_cred().ok()?.pid()
    }

    /// Gives up the socket, which is in non-blocking mode. Bytes that have been read from it but
    /// not yet returned by [`Connection::receive`] are lost.
    pub fn into_socket(self) -> std::io::Result<std::os::unix::net::UnixStream> {
        self.socket.into_std()
    }
}
