//! The system calls that the standard library lacks. This is the project's only `unsafe` code.
//!
//! One system call per datagram would cost several times as much as forwarding the datagram, so
//! datagrams are read and written in batches. Sending can also use segmentation offload: a run of
//! datagrams of one size for one peer crosses the kernel's network stack as a single message, and
//! is cut into its segments at the end.
#![allow(unsafe_code)]

use std::io;
use std::mem::zeroed;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;
use std::ptr;

use socket2::SockAddr;

/// The most datagrams that one call of [`receive`] reads, and the most messages that one call of
/// [`send`] writes.
pub const BATCH: usize = 32;
/// The largest datagram that is sent with offload, in bytes. A larger one would need IP
/// fragmentation on common links, which offload cannot do.
const MAX_SEGMENT_SIZE: usize = 1400;
/// The most datagrams in one message. This many of the largest size fit in UDP's 64 KiB.
const MAX_SEGMENTS: usize = 44;

/// Turns the result of a system call into a count, or into the error that it left in `errno`.
fn check(result: libc::c_int) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

/// Reads an address of either family that the kernel wrote into the room for an IPv6 one.
fn socket_address(raw: &libc::sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(raw.sin6_port);
    if i32::from(raw.sin6_family) == libc::AF_INET {
        // An IPv4 address lies where IPv6 has its flow label.
        let ip = Ipv4Addr::from(raw.sin6_flowinfo.to_ne_bytes());
        SocketAddr::from((ip, port))
    } else {
        let ip = Ipv6Addr::from(raw.sin6_addr.s6_addr);
        SocketAddrV6::new(ip, port, 0, raw.sin6_scope_id).into()
    }
}

/// Reads up to [`BATCH`] datagrams, each into its own equal share of `buffer`.
///
/// `found` is cleared, and then gets each datagram's sender and whole size in bytes. A size above
/// the share means that the datagram was cut short. A blocking socket waits only for the first.
pub fn receive(
    socket: &UdpSocket,
    buffer: &mut [u8],
    found: &mut Vec<(SocketAddr, usize)>,
) -> io::Result<()> {
    // SAFETY: this C structure holds only integers and pointers, for which all zeros is valid.
    let mut messages: [libc::mmsghdr; BATCH] = unsafe { zeroed() };
    // SAFETY: as above.
    let mut payloads: [libc::iovec; BATCH] = unsafe { zeroed() };
    // SAFETY: as above.
    let mut senders: [libc::sockaddr_in6; BATCH] = unsafe { zeroed() };

    let shares = buffer.chunks_exact_mut(buffer.len() / BATCH);
    for (index, share) in (0..BATCH).zip(shares) {
        payloads[index] = libc::iovec {
            iov_base: share.as_mut_ptr().cast(),
            iov_len: share.len(),
        };
        let header = &mut messages[index].msg_hdr;
        header.msg_iov = &raw mut payloads[index];
        header.msg_iovlen = 1;
        header.msg_name = (&raw mut senders[index]).cast();
        header.msg_namelen = size_of::<libc::sockaddr_in6>() as _;
    }

    let flags = libc::MSG_WAITFORONE | libc::MSG_TRUNC;
    found.clear();
    // SAFETY: every header points at a share and an address of the stated sizes. All of them are
    // borrowed until the call returns.
    let count = check(unsafe {
        libc::recvmmsg(
            socket.as_raw_fd(),
            messages.as_mut_ptr(),
            BATCH as _,
            flags as _,
            ptr::null_mut(),
        )
    })?;
    let received = messages.iter().zip(&senders).take(count);
    found.extend(received.map(|(message, from)| (socket_address(from), message.msg_len as usize)));
    Ok(())
}

/// The control message that asks the kernel to cut a message into datagrams of one size.
#[repr(C)]
struct Segmentation {
    header: libc::cmsghdr,
    size: u16,
}

impl Segmentation {
    fn set_size(&mut self, size: usize) {
        self.header.cmsg_level = libc::SOL_UDP;
        self.header.cmsg_type = libc::UDP_SEGMENT;
        self.header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
        self.size = size as u16;
    }
}

/// Sends the first of `datagrams`, and as many more as one system call takes. Returns how many.
///
/// `datagrams` gives each one's destination and size in bytes, and their contents lie end to end in
/// `bytes`. `segment` allows segmentation offload. An error means that the first one was not sent.
pub fn send(
    socket: &UdpSocket,
    mut bytes: &[u8],
    datagrams: &[(SocketAddr, usize)],
    segment: bool,
) -> io::Result<usize> {
    // SAFETY: this C structure holds only integers and pointers, for which all zeros is valid.
    let mut messages: [libc::mmsghdr; BATCH] = unsafe { zeroed() };
    // SAFETY: as above.
    let mut payloads: [libc::iovec; BATCH] = unsafe { zeroed() };
    // SAFETY: as above.
    let mut controls: [Segmentation; BATCH] = unsafe { zeroed() };
    let mut destinations = [const { None }; BATCH];
    let mut run_lengths = [0; BATCH];
    let mut message_count = 0;

    // Each run of datagrams becomes one message. Without offload, every run has one datagram.
    let runs = datagrams
        .chunk_by(|first @ (_, size), next| segment && first == next && *size <= MAX_SEGMENT_SIZE)
        .flat_map(|run| run.chunks(MAX_SEGMENTS));
    for (index, run) in (0..BATCH).zip(runs) {
        let (peer, size) = run[0];
        let (payload, rest) = bytes.split_at(size * run.len());
        bytes = rest;
        payloads[index] = libc::iovec {
            iov_base: payload.as_ptr().cast_mut().cast(),
            iov_len: payload.len(),
        };
        let destination = destinations[index].insert(SockAddr::from(peer));

        let header = &mut messages[index].msg_hdr;
        header.msg_iov = &raw mut payloads[index];
        header.msg_iovlen = 1;
        header.msg_name = destination.as_ptr().cast_mut().cast();
        header.msg_namelen = destination.len();
        if run.len() > 1 {
            controls[index].set_size(size);
            header.msg_control = (&raw mut controls[index]).cast();
            header.msg_controllen = size_of::<Segmentation>() as _;
        }
        run_lengths[index] = run.len();
        message_count += 1;
    }

    // SAFETY: the first `message_count` headers point at memory of the stated sizes that lives
    // until the call returns, and the kernel writes only to the headers.
    let messages_sent = check(unsafe {
        libc::sendmmsg(socket.as_raw_fd(), messages.as_mut_ptr(), message_count, 0)
    })?;
    Ok(run_lengths[..messages_sent].iter().sum())
}

/// Raises this process's limit on open files as far as it may go. The usual limit of 1,024 is below
/// the number of faces that a router may have. On failure the limit stays as it was.
pub fn allow_many_files() {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: both calls touch only `limit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// Keeps the calling thread, and the threads that it starts later, on one processor core. Cores are
/// numbered from 0.
pub fn pin_to_core(core: usize) -> io::Result<()> {
    let core = core.min(libc::CPU_SETSIZE as usize - 1);
    // SAFETY: all zeros is the empty set, `core` is within the set, and the call only reads it.
    check(unsafe {
        let mut cores: libc::cpu_set_t = zeroed();
        libc::CPU_SET(core, &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &cores)
    })?;
    Ok(())
}
