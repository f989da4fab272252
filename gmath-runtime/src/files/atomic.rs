//! Replaces a file whole or not at all.

use std::{
    fs,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

const MOST_LINKS: usize = 40;

pub(super) fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = existing(path)?;
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A pipe or a device must stay what it is.
        return fs::write(path, bytes);
    }
    let target = follow_links(path);
    let mut file = temporary(&target, old.as_ref())?;
    file.as_file_mut().write_all(bytes)?;
    if let Some(old) = old {
        file.as_file().set_permissions(old.permissions())?;
        file.as_file().sync_all()?;
    }
    file.persist(target)?;
    Ok(())
}

/// Fails if [`write`] is bound to.
pub(super) fn check(path: &Path) -> io::Result<()> {
    match existing(path)? {
        Some(old) if !old.is_file() => Ok(()),
        old => temporary(&follow_links(path), old.as_ref()).map(drop),
    }
}

/// A new file beside `target`, which is removed unless it is kept.
fn temporary(target: &Path, old: Option<&fs::Metadata>) -> io::Result<tempfile::NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    if old.is_none() {
        // The umask applies, as to any new file.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    // The error would name the temporary file.
    builder.prefix(".gmath").tempfile_in(folder(target)).map_err(|why| why.kind().into())
}

/// The file that would be replaced, if one can be written at `path`.
fn existing(path: &Path) -> io::Result<Option<fs::Metadata>> {
    match fs::metadata(path) {
        Ok(old) if old.is_dir() => Err(io::Error::other("it is a folder")),
        Ok(old) if old.permissions().readonly() => Err(io::Error::other("it is read-only")),
        Ok(old) => Ok(Some(old)),
        Err(why) if why.kind() == ErrorKind::NotFound => match folder(&follow_links(path)) {
            folder if folder.is_dir() => Ok(None),
            folder => Err(io::Error::other(format!("there is no folder `{}`", folder.display()))),
        },
        Err(why) => Err(why),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = folder(&path).join(target);
    }
    path
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
