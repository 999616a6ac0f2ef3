//! An application's connection to a forwarder. The agent has one to the NFD beside it, and the lab's producers and
//! consumers have one to their agents.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use cacheplane_ndn::name::SEGMENT;
use cacheplane_ndn::{Data, Frame, Interest, InterestBuilder, Name, tlv};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use crate::faces::MAX_FRAME;
use crate::management::fields::{Fields, management_name};

const MAX_DATASET_BYTES: usize = 64 << 20;
/// NFD takes a command for a replay if it is signed in the same millisecond as the last one, whoever sent that.
const REPLAY_RETRIES: u32 = 5;

pub struct Connection {
    socket: UnixStream,
    buffer: Vec<u8>,
    /// Where the frames that have not been given out begin.
    start: usize,
}

impl Connection {
    pub async fn open(path: &Path) -> anyhow::Result<Self> {
        let socket = UnixStream::connect(path)
            .await
            .with_context(|| format!("cannot connect to {}", path.display()))?;
        Ok(Self {
            socket,
            buffer: Vec::new(),
            start: 0,
        })
    }

    pub async fn send(&mut self, wire: &[u8]) -> anyhow::Result<()> {
        Ok(self.socket.write_all(wire).await?)
    }

    /// The next frame. Nothing is lost if the wait is given up.
    pub async fn receive(&mut self) -> anyhow::Result<Frame<'_>> {
        loop {
            match tlv::element_size(&self.buffer[self.start..]) {
                Some(size) if size > MAX_FRAME => {
                    bail!("the forwarder sent a frame of {size} bytes")
                }
                Some(size) if size <= self.buffer.len() - self.start => {
                    self.start += size;
                    return Ok(Frame::parse(&self.buffer[self.start - size..self.start])?);
                }
                _ => {}
            }
            self.buffer.drain(..std::mem::take(&mut self.start));
            self.buffer.reserve(MAX_FRAME);
            ensure!(
                self.socket.read_buf(&mut self.buffer).await? > 0,
                "the forwarder closed the connection"
            );
        }
    }

    /// Sends an Interest and waits for its Data, passing over any other packet.
    pub async fn express(&mut self, wire: &[u8]) -> anyhow::Result<Vec<u8>> {
        let interest = Interest::parse(wire)?;
        self.send(wire).await?;
        let answer = async {
            loop {
                let frame = self.receive().await?;
                match (frame.header.nack, Data::parse(frame.payload)) {
                    (None, Ok(data)) if data.name().starts_with(interest.base_name()) => {
                        return Ok(frame.payload.to_vec());
                    }
                    (Some(reason), _)
                        if Interest::parse(frame.payload)?.name() == interest.name() =>
                    {
                        bail!("Nack {reason:?}")
                    }
                    _ => {}
                }
            }
        };
        tokio::time::timeout(Duration::from_millis(interest.lifetime_ms()), answer)
            .await
            .map_err(|_| anyhow!("no answer in time"))?
    }

    pub async fn command(&mut self, command: &str, parameters: &Fields) -> anyhow::Result<Fields> {
        let mut retries = REPLAY_RETRIES;
        loop {
            let reply = self
                .express(&parameters.command(command))
                .await
                .with_context(|| command.to_owned())?;
            match Fields::from_response(Data::parse(&reply)?.content()) {
                Err(status) if status.starts_with("403") && retries > 0 => retries -= 1,
                outcome => {
                    return outcome.map_err(|status| anyhow!("{command} was refused: {status}"));
                }
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    pub async fn register(&mut self, prefix: Name<'_>) -> anyhow::Result<()> {
        self.command("rib/register", &Fields::default().with_name(prefix))
            .await
            .map(drop)
    }

    /// Every segment of a dataset such as `rib/list`.
    pub async fn dataset(&mut self, path: &str) -> anyhow::Result<Fields> {
        let (mut name, mut content, mut first) = (management_name(path), Vec::new(), true);
        loop {
            let interest = InterestBuilder {
                can_be_prefix: first,
                must_be_fresh: first,
                ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
            };
            let wire = self
                .express(&interest.build())
                .await
                .with_context(|| path.to_owned())?;
            let data = Data::parse(&wire)?;
            let (versioned, segment) = data
                .name()
                .split_segment()
                .with_context(|| format!("{path} has no segments"))?;
            // A cache may answer the first Interest with any segment.
            let next = if first && segment > 0 { 0 } else { segment + 1 };
            content.extend_from_slice(if next > 0 { data.content() } else { &[] });
            ensure!(
                content.len() <= MAX_DATASET_BYTES,
                "{path} is past the limit of {MAX_DATASET_BYTES} bytes"
            );
            if next > 0 && data.final_segment == Some(segment) {
                return Ok(Fields::parse(&content)?);
            }
            (name, first) = (versioned.to_buf(), false);
            name.push_number(SEGMENT, next);
        }
    }

    /// The forwarder's process id.
    pub fn peer_process(&self) -> Option<i32> {
        self.socket.peer_cred().ok()?.pid()
    }

    pub fn into_socket(self) -> std::io::Result<std::os::unix::net::UnixStream> {
        self.socket.into_std()
    }
}
