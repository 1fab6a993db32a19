//! Gives the engine a fingerprint of its own source, so that it can tell a sampler that it saved
//! from one with another layout, whatever the version numbers say.

mod fingerprint;

use std::path::{Path, PathBuf};
use std::{fs, io};

fn sources(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            sources(&path, found)?;
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            found.push(path);
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    sources(Path::new("rust"), &mut files)?;
    files.sort();
    let mut hash = 0;
    for file in files {
        // A checkout on Windows may have other line ends.
        for byte in fs::read(file)?.into_iter().filter(|&byte| byte != b'\r') {
            hash = fingerprint::hashed(hash, byte);
        }
    }
    println!("cargo::rerun-if-changed=rust");
    println!("cargo::rustc-env=KAI_FINGERPRINT={hash:016x}");
    Ok(())
}
