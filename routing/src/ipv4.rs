//! Forwards the IPv4 packets that routing protocols send across other routers.

use bytes::Bytes;

const IP_HEADER_BYTES: usize = 20;

/// A copy of an IPv4 packet for its next hop. `None` if its time to live has run out.
pub(crate) fn forwarded(datagram: &[u8]) -> Option<Bytes> {
    const TIME_TO_LIVE: usize = 8;
    const CHECKSUM: std::ops::Range<usize> = 10..12;
    let mut copy = datagram.to_vec();
    let header_bytes = usize::from(copy.first()? & 0x0f) * 4;
    let header = copy.get_mut(..header_bytes.max(IP_HEADER_BYTES))?;
    if header[TIME_TO_LIVE] <= 1 {
        return None;
    }
    header[TIME_TO_LIVE] -= 1;
    header[CHECKSUM].fill(0);
    let sum = internet_checksum::checksum(header);
    header[CHECKSUM].copy_from_slice(&sum);
    Some(copy.into())
}
