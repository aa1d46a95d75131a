//! Benchmarks of the engine on the bundled workstation cluster.

use criterion::{Criterion, criterion_group, criterion_main};
use petrima::{Model, ReadOptions, Settings};

fn cluster(size: u32) -> Model {
    let mut options = ReadOptions::default();
    options.constants.push(("N".to_owned(), size.to_string()));
    Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/nets/cluster.pnml"), &options)
        .expect("the bundled net is valid")
}

fn engine(criterion: &mut Criterion) {
    let (model, settings) = (cluster(32), Settings::default());
    // A condition on states needs no analysis, so this times exploration alone.
    let explore = "filter(count, LeftUp>0)";
    criterion.bench_function("explore", |bench| bench.iter(|| model.check(&[explore], &settings)));
}

criterion_group!(benches, engine);
criterion_main!(benches);
