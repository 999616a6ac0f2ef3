//! A forwarder that does nothing but the I/O, with the agent's own system calls.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, UdpSocket};
use std::os::unix::net::UnixStream;

use cacheplane_agent::sys;
use mio::{Events, Interest, Poll, Token};

use super::port::{BUFFER_BYTES, Port, Socket, or_idle, prepare};

/// Gives the thread's work, and the consumer's and the producer's ends.
pub type Started = (Box<dyn FnOnce() -> io::Result<()> + Send>, Port, Port);

pub fn over_unix() -> io::Result<Started> {
    let ((consumer, one), (producer, other)) = (UnixStream::pair()?, UnixStream::pair()?);
    let work = move || {
        let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(2));
        [&one, &other]
            .into_iter()
            .try_for_each(|side| prepare(side.into()))?;
        let mut sides = [one, other].map(|side| {
            (
                mio::net::UnixStream::from_std(side),
                vec![0; BUFFER_BYTES],
                0..0,
            )
        });
        sides.iter_mut().try_for_each(|side| {
            poll.registry().register(
                &mut side.0,
                Token(0),
                Interest::READABLE | Interest::WRITABLE,
            )
        })?;
        loop {
            let mut more = false;
            for _ in 0..2 {
                let [(from, buffer, unsent), (to, ..)] = &mut sides;
                let resumed = unsent.start < unsent.end;
                if !resumed {
                    match or_idle(from.read(buffer).map(Some))? {
                        Some(0) => return Ok(()),
                        count => *unsent = 0..count.unwrap_or(0),
                    }
                }
                if unsent.start < unsent.end {
                    unsent.start += or_idle(to.write(&buffer[unsent.clone()]))?;
                    more |= unsent.start == unsent.end && (resumed || unsent.end == buffer.len());
                }
                sides.reverse();
            }
            if !more {
                poll.poll(&mut events, None)?;
            }
        }
    };
    Ok((
        Box::new(work),
        Port::new(Socket::Unix(consumer))?,
        Port::new(Socket::Unix(producer))?,
    ))
}

pub fn over_udp() -> io::Result<Started> {
    let [middle, consumer, producer] = [(); 3].map(|()| UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)));
    let (middle, consumer, producer) = (middle?, consumer?, producer?);
    let (address, ends) = (
        middle.local_addr()?,
        [consumer.local_addr()?, producer.local_addr()?],
    );
    let work = move || {
        prepare((&middle).into())?;
        middle.set_nonblocking(false)?;
        let (mut input, mut output, mut datagrams) =
            (vec![0; BUFFER_BYTES], Vec::new(), Vec::new());
        loop {
            sys::receive(&middle, &mut input, &mut datagrams)?;
            output.clear();
            for ((peer, size), slot) in datagrams
                .iter_mut()
                .zip(input.chunks(BUFFER_BYTES / sys::BATCH))
            {
                (*peer, *size) = (ends[usize::from(*peer == ends[0])], slot.len().min(*size));
                output.extend_from_slice(&slot[..*size]);
            }
            sys::send(&middle, &output, &datagrams, true)?;
        }
    };
    Ok((
        Box::new(work),
        Port::new(Socket::Udp(consumer, address))?,
        Port::new(Socket::Udp(producer, address))?,
    ))
}
