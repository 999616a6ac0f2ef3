//! The system calls that the standard library lacks. This is the project's only `unsafe` code.
//!
//! A system call per datagram would cost several times what forwarding the datagram does, so datagrams are read and
//! written in batches. Where the kernel can, a run of equal ones for one peer also crosses its stack as one.
#![allow(unsafe_code)]

use std::io;
use std::mem::zeroed;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;

use socket2::SockAddr;

/// Datagrams in one system call.
pub const BATCH: usize = 32;
/// Larger datagrams would need IP fragmentation on common links, which segmentation offload cannot do.
const MAX_SEGMENT: usize = 1400;
const MAX_SEGMENTS: usize = 44;

fn check(result: libc::c_int) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

fn peer(address: &libc::sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(address.sin6_port);
    if i32::from(address.sin6_family) == libc::AF_INET {
        // An IPv4 address lies where IPv6 has its flow label.
        (Ipv4Addr::from(address.sin6_flowinfo.to_ne_bytes()), port).into()
    } else {
        SocketAddrV6::new(
            Ipv6Addr::from(address.sin6_addr.s6_addr),
            port,
            0,
            address.sin6_scope_id,
        )
        .into()
    }
}

/// Reads up to [`BATCH`] datagrams, each into an equal share of `buffer`, and replaces `found` with their senders and
/// whole sizes. A size above the share means that the datagram was cut. A blocking socket waits only for the first.
pub fn receive(
    socket: &UdpSocket,
    buffer: &mut [u8],
    found: &mut Vec<(SocketAddr, usize)>,
) -> io::Result<()> {
    // SAFETY: these C structures hold only integers and pointers, for which all zeros is valid.
    let (mut headers, mut parts, mut peers): (
        [libc::mmsghdr; BATCH],
        [libc::iovec; BATCH],
        [libc::sockaddr_in6; BATCH],
    ) = unsafe { zeroed() };
    let slots = buffer.chunks_exact_mut(buffer.len() / BATCH);
    for (((header, part), peer), slot) in headers
        .iter_mut()
        .zip(&mut parts)
        .zip(&mut peers)
        .zip(slots)
    {
        *part = libc::iovec {
            iov_base: slot.as_mut_ptr().cast(),
            iov_len: slot.len(),
        };
        let header = &mut header.msg_hdr;
        (header.msg_iov, header.msg_iovlen) = (part, 1);
        (header.msg_namelen, header.msg_name) =
            (size_of_val(peer) as _, std::ptr::from_mut(peer).cast());
    }
    let flags = libc::MSG_WAITFORONE | libc::MSG_TRUNC;
    found.clear();
    // SAFETY: every header points at a slot and an address of the stated sizes, all borrowed until the call returns.
    let count = check(unsafe {
        libc::recvmmsg(
            socket.as_raw_fd(),
            headers.as_mut_ptr(),
            BATCH as _,
            flags as _,
            std::ptr::null_mut(),
        )
    })?;
    found.extend(
        headers
            .iter()
            .zip(&peers)
            .take(count)
            .map(|(header, from)| (peer(from), header.msg_len as usize)),
    );
    Ok(())
}

/// A control message that sets the size of a segment.
#[repr(C)]
struct Segmentation {
    header: libc::cmsghdr,
    size: u16,
}

/// Sends some of the datagrams that lie end to end in `bytes`, and says how many went. An error is the first one's.
pub fn send(
    socket: &UdpSocket,
    mut bytes: &[u8],
    datagrams: &[(SocketAddr, usize)],
    segment: bool,
) -> io::Result<usize> {
    // SAFETY: these C structures hold only integers and pointers, for which all zeros is valid.
    let (mut headers, mut parts, mut controls): (
        [libc::mmsghdr; BATCH],
        [libc::iovec; BATCH],
        [Segmentation; BATCH],
    ) = unsafe { zeroed() };
    let (mut peers, mut counts, mut messages) = ([const { None }; BATCH], [0; BATCH], 0);
    let runs = datagrams
        .chunk_by(|a, b| segment && a == b && a.1 <= MAX_SEGMENT)
        .flat_map(|run| run.chunks(MAX_SEGMENTS));
    for ((((header, part), control), peer), run) in headers
        .iter_mut()
        .zip(&mut parts)
        .zip(&mut controls)
        .zip(&mut peers)
        .zip(runs)
    {
        let (to, size) = run[0];
        let (payload, header, peer) = (
            &bytes[..size * run.len()],
            &mut header.msg_hdr,
            peer.insert(SockAddr::from(to)),
        );
        *part = libc::iovec {
            iov_base: payload.as_ptr().cast_mut().cast(),
            iov_len: payload.len(),
        };
        (header.msg_iov, header.msg_iovlen) = (part, 1);
        (header.msg_name, header.msg_namelen) = (peer.as_ptr().cast_mut().cast(), peer.len());
        if run.len() > 1 {
            (control.header.cmsg_level, control.header.cmsg_type) =
                (libc::SOL_UDP, libc::UDP_SEGMENT);
            (control.header.cmsg_len, control.size) =
                ((size_of::<libc::cmsghdr>() + 2) as _, size as u16);
            (header.msg_controllen, header.msg_control) = (
                size_of::<Segmentation>() as _,
                std::ptr::from_mut(control).cast(),
            );
        }
        (bytes, counts[messages], messages) = (&bytes[payload.len()..], run.len(), messages + 1);
    }
    // SAFETY: the first `messages` headers point at memory of the stated sizes that lives until the call returns, and
    // the kernel writes only to the headers.
    let sent = check(unsafe {
        libc::sendmmsg(socket.as_raw_fd(), headers.as_mut_ptr(), messages as _, 0)
    })?;
    Ok(counts[..sent].iter().sum())
}

/// Raises the limit on open files as far as it may go. The usual 1,024 is less than a router's faces.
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

/// Keeps the calling thread, and those that it starts, on one core.
pub fn pin_to_core(core: usize) -> io::Result<()> {
    // SAFETY: all zeros is the empty set, the index is within the set, and the call only reads it.
    check(unsafe {
        let mut cores: libc::cpu_set_t = zeroed();
        libc::CPU_SET(core.min(libc::CPU_SETSIZE as usize - 1), &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &cores)
    })
    .map(drop)
}
