//! Unrolled epochs against rows of their own, on seeded queues.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::analysis::Task;
use crate::analysis::regenerative::{Clocks, Untimed, value_by};
use crate::automaton::{Optimum, Reward, complement};
use crate::budget::Budget;
use crate::engine::Workspace;
use crate::explore::{Request, explore_clocked};
use crate::formats::{Input, ReadOptions};
use crate::query::{Formula, Specification};

proptest! {
    #![proptest_config(Config { cases: 12, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default() })]

    #[test]
    fn unrolling_changes_no_value(
        room in 2..7,
        arrivals in 1..20,
        law in prop::sample::select(&["fixed(1)", "uniform(0.5, 2)", "weibull(shape=2, scale=1)"][..]),
        memory in prop::sample::select(&["enabling", "age"][..]),
    ) {
        let text = format!(
            "place Room = {room}, Queue, Up = 1;
             transition arrive: Room -> Queue, rate {arrivals}/10;
             transition serve: Queue -> Room, delay {law}, when Up = 1, memory {memory};
             transition fail: Up ->, rate 0.1;
             transition mend: -> Up, rate 1, when Up = 0;
             label \"full\" = Room = 0 & Up = 1;
             label \"safe\" = Up = 1;"
        );
        let model = Specification::read(Input::decode("net.petri", None, text.into()).unwrap(), ReadOptions::default()).unwrap();
        let system = Workspace::new(&model).unwrap().system;
        let budget = &Budget::new(None, None);
        let explored = explore_clocked(&system, None, &Request::default(), budget).unwrap();
        let [full, safe] = ["full", "safe"].map(|name| match Formula::label(&system, name).unwrap() {
            Formula::State(term) => explored.space.satisfying(&explored.system, &term).unwrap(),
            _ => unreachable!(),
        });
        let automaton = &explored.space.automaton;
        let task = Task { automaton, optimum: Optimum::Max, precision: 1e-9, wanted: &full, budget, policy: None };
        let clocks = Clocks { roles: &explored.epochs.roles, races: &explored.epochs.races };
        for question in [
            Untimed::LongRun(&Reward::time_in(&full)),
            Untimed::RewardUntil(&Reward::time_in(&safe), &full),
            Untimed::Reach { open: &(&safe & &complement(&full)), targets: &full, staying_wins: false },
        ] {
            let [(plain, is_plain_unrolled), (layered, is_unrolled)] = [usize::MAX, 0].map(|work| value_by(task, clocks, question, work).unwrap());
            prop_assert!(is_unrolled && !is_plain_unrolled);
            prop_assert!(plain.hull(layered).is_within(1e-8) && plain.lower <= layered.upper && layered.lower <= plain.upper, "{plain:?} {layered:?}");
        }
    }
}
