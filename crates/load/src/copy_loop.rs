//! A stand-in for a forwarder, which only copies bytes between the consumer and the producer.
//!
//! It makes the same system calls as the agent and looks at no packet, so its rate is the limit
//! that the I/O sets. Its thread inherits the processor core of the thread that starts it.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::unix::net::UnixStream;

use cacheplane_agent::sys;
use mio::{Events, Interest, Poll, Token};

use crate::port::{
    DATAGRAM_BYTES, Ports, READ_BUFFER_BYTES, SEGMENTATION_OFFLOAD, Socket, configure_socket,
    unless_blocked,
};

/// Starts a thread that copies between two Unix streams until either is closed, and returns the
/// load's ends of them.
pub fn start_unix() -> io::Result<Ports> {
    let (consumer, from_consumer) = UnixStream::pair()?;
    let (producer, from_producer) = UnixStream::pair()?;
    let ports = Ports::new(Socket::Unix(consumer), Socket::Unix(producer))?;
    std::thread::spawn(move || copy_streams(from_consumer, from_producer));
    Ok(ports)
}

fn copy_streams(consumer: UnixStream, producer: UnixStream) -> io::Result<()> {
    let mut poll = Poll::new()?;
    let mut events = Events::with_capacity(2);
    let mut consumer = Side::new(consumer, &poll)?;
    let mut producer = Side::new(producer, &poll)?;
    loop {
        let interests = consumer.copy_to(&mut producer)?;
        if interests == Progress::Closed {
            return Ok(());
        }
        let data = producer.copy_to(&mut consumer)?;
        if data == Progress::Closed {
            return Ok(());
        }
        if interests == Progress::MustWait && data == Progress::MustWait {
            poll.poll(&mut events, None)?;
        }
    }
}

/// The loop's end of one stream, and what has been read from it.
struct Side {
    stream: mio::net::UnixStream,
    buffer: Vec<u8>,
    /// The part of the buffer that has yet to be written to the other side.
    unsent: Range<usize>,
}

/// The state of one direction after a step of copying.
#[derive(PartialEq)]
enum Progress {
    /// Bytes may be waiting to be read, and no further event would announce them.
    MayHaveMore,
    /// Nothing can be done until a socket becomes ready.
    MustWait,
    Closed,
}

impl Side {
    fn new(stream: UnixStream, poll: &Poll) -> io::Result<Self> {
        configure_socket((&stream).into())?;
        let mut stream = mio::net::UnixStream::from_std(stream);
        // Any event makes the loop try both sides, so they need no tokens of their own.
        let readiness = Interest::READABLE | Interest::WRITABLE;
        poll.registry().register(&mut stream, Token(0), readiness)?;
        Ok(Self {
            stream,
            buffer: vec![0; READ_BUFFER_BYTES],
            unsent: 0..0,
        })
    }

    /// Reads once, unless bytes are left from the last read, and writes once.
    #[inline]
    fn copy_to(&mut self, other: &mut Self) -> io::Result<Progress> {
        let had_leftovers = !self.unsent.is_empty();
        if !had_leftovers {
            match unless_blocked(self.stream.read(&mut self.buffer))? {
                None => return Ok(Progress::MustWait),
                Some(0) => return Ok(Progress::Closed),
                Some(count) => self.unsent = 0..count,
            }
        }
        let result = other.stream.write(&self.buffer[self.unsent.clone()]);
        self.unsent.start += unless_blocked(result)?.unwrap_or(0);

        let filled_buffer = self.unsent.end == self.buffer.len();
        if self.unsent.is_empty() && (had_leftovers || filled_buffer) {
            Ok(Progress::MayHaveMore)
        } else {
            Ok(Progress::MustWait)
        }
    }
}

/// Starts a thread that relays datagrams between two UDP sockets, and returns those sockets.
/// The thread lasts as long as the process.
pub fn start_udp() -> io::Result<Ports> {
    let bind = || UdpSocket::bind((Ipv4Addr::LOCALHOST, 0));
    let relay = bind()?;
    let consumer = bind()?;
    let producer = bind()?;
    let peer = relay.local_addr()?;
    let consumer_address = consumer.local_addr()?;
    let producer_address = producer.local_addr()?;
    let ports = Ports::new(
        Socket::Udp {
            socket: consumer,
            peer,
        },
        Socket::Udp {
            socket: producer,
            peer,
        },
    )?;
    std::thread::spawn(move || relay_datagrams(&relay, consumer_address, producer_address));
    Ok(ports)
}

fn relay_datagrams(
    relay: &UdpSocket,
    consumer: SocketAddr,
    producer: SocketAddr,
) -> io::Result<()> {
    configure_socket(relay.into())?;
    // With only one socket to watch, the loop can simply block on it.
    relay.set_nonblocking(false)?;
    let mut input = vec![0; READ_BUFFER_BYTES];
    let mut output = Vec::new();
    let mut datagrams = Vec::new();
    loop {
        sys::receive(relay, &mut input, &mut datagrams)?;
        output.clear();
        // The list is reused for sending, with each sender replaced by the destination.
        for ((peer, size), buffer) in datagrams.iter_mut().zip(input.chunks(DATAGRAM_BYTES)) {
            *peer = if *peer == consumer {
                producer
            } else {
                consumer
            };
            *size = buffer.len().min(*size);
            output.extend_from_slice(&buffer[..*size]);
        }
        sys::send(relay, &output, &datagrams, SEGMENTATION_OFFLOAD)?;
    }
}
