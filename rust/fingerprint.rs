//! FNV-1a: unlike the standard hasher, it is the same under every compiler.

pub const fn hashed(hash: u64, byte: u8) -> u64 {
    (hash ^ byte as u64).wrapping_mul(0x100000001b3)
}
