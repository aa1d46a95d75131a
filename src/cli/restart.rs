//! Lets the abstract engine run under `ulimit -v`, as batch systems impose it.

/// OxiDD reserves 1 GiB for the stack of a worker that petrima leaves idle, unless this variable
/// says otherwise. No safe call sets a variable, so the process replaces itself by one that has it.
/// If that fails, the library tells the user to set it.
#[cfg(target_os = "linux")]
pub fn with_small_worker_stack() {
    use std::{env, os::unix::process::CommandExt, process::Command};

    use rustix::process::{Resource, getrlimit};

    const VARIABLE: &str = "OXIDD_STACK_SIZE";
    if getrlimit(Resource::As).current.is_some()
        && env::var_os(VARIABLE).is_none()
        && let Ok(program) = env::current_exe()
    {
        _ = Command::new(program)
            .args(env::args_os().skip(1))
            .env(VARIABLE, "1000000")
            .exec();
    }
}

#[cfg(not(target_os = "linux"))]
pub fn with_small_worker_stack() {}
