//! Puts petrima where DFTCalc looks for IMCA.

use std::{
    fs, io,
    path::{self, Path, PathBuf},
};

use super::{BAD_USAGE, Failure, imca::NAMES, io_failure, print};

/// Creates `imca` and `bcg2imca` in `folder/bin`, and prints the settings that DFTCalc needs.
pub fn link(folder: &Path) -> Result<(), Failure> {
    let failure =
        |error: io::Error| io_failure(&format!("create the links in {}", folder.display()), &error);
    let program = std::env::current_exe().map_err(failure)?;
    let folder = path::absolute(folder).map_err(failure)?;
    let bin = folder.join("bin");
    let links: [PathBuf; 2] = NAMES.map(|name| {
        bin.join(name)
            .with_extension(std::env::consts::EXE_EXTENSION)
    });
    let is_ours = |link: &Path| {
        link.read_link()
            .is_ok_and(|target| target.file_name() == program.file_name())
    };

    if let Some(other) = links
        .iter()
        .find(|link| link.symlink_metadata().is_ok() && !is_ours(link))
    {
        let message = format!(
            "{} exists, and is not replaced\n  help: remove it, or choose another folder",
            other.display()
        );
        return Err(Failure {
            status: BAD_USAGE,
            message,
        });
    }

    fs::create_dir_all(&bin).map_err(failure)?;
    // Each link is made aside and then renamed, so that an old one works until the new one does.
    let staging = tempfile::tempdir_in(&bin).map_err(failure)?;
    for link in links {
        let staged = staging.path().join("link");
        make_link(&program, &staged)
            .and_then(|()| fs::rename(&staged, link))
            .map_err(failure)?;
    }

    let quoted = folder.display().to_string().replace('\'', "'\\''");
    print(&format!(
        "export IMCA='{quoted}'\nexport PATH=\"$IMCA/bin:$PATH\"\n"
    ))
}

#[cfg(unix)]
fn make_link(program: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(program, link)
}

/// Elsewhere a symbolic link needs special rights.
#[cfg(not(unix))]
fn make_link(program: &Path, link: &Path) -> io::Result<()> {
    fs::copy(program, link).map(drop)
}
