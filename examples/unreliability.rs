//! Reads a net, and prints how the chance of losing data grows with the number of disks.
//!
//! Run it with `cargo run --example unreliability`.

use petrima::{Model, ReadOptions, Settings};

fn main() -> petrima::Result<()> {
    for disks in [4, 8, 16, 32] {
        let mut options = ReadOptions::default();
        options.constants.push(("N".to_owned(), disks.to_string()));
        let model = Model::from_bytes("disks.pnml", include_str!("../nets/disks.pnml"), &options)?;
        for outcome in model
            .check(&["P=? [F<=87600 Failed>2]"], &Settings::default())?
            .outcomes
        {
            let bounds = outcome.bounds;
            println!(
                "{disks:2} disks: between {:e} and {:e} in ten years",
                bounds.lower(),
                bounds.upper()
            );
        }
    }
    Ok(())
}
