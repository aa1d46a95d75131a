//! Exploring, sweeping and solving, on the bundled workstation cluster.
//!
//! Each benchmark goes through the public API, so the later ones include the exploration that the first
//! one times alone.

use criterion::{Criterion, criterion_group, criterion_main};
use petrima::{Model, ReadOptions, Settings};

fn engine(criterion: &mut Criterion) {
    let mut options = ReadOptions::default();
    options.constants.push(("N".to_owned(), "32".to_owned()));
    let model = Model::open(
        concat!(env!("CARGO_MANIFEST_DIR"), "/nets/cluster.pnml"),
        &options,
    )
    .expect("the bundled net is valid");
    let settings = Settings::default();
    let mut group = criterion.benchmark_group("cluster of 32");
    group.sample_size(10);
    for (name, property) in [
        ("explore", "filter(count, LeftUp>0)"),
        // A filter over all states keeps the sweeps from being confined to the likely ones.
        ("sweep", "filter(max, Pmax=? [F<=1 BackboneUp=0])"),
        ("solve", "LRAmax=? [LeftUp<30]"),
    ] {
        group.bench_function(name, |bench| {
            bench.iter(|| {
                model
                    .check(&[property], &settings)
                    .expect("the property is valid")
            })
        });
    }
    group.finish();
}

criterion_group!(benches, engine);
criterion_main!(benches);
