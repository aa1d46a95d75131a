//! Long missions of stiff chains, against repeated squaring in fixed-point numbers of 600 bits.

use dashu_int::UBig;
use dashu_ratio::RBig;
use petrima::{Model, ReadOptions, Settings};
use proptest::{collection::vec, prelude::*};

const BITS: usize = 600;
const STATES: usize = 6;

/// Two more states stand for the goal, and for the reward gathered.
type Matrix = [[UBig; STATES + 2]; STATES + 2];

fn matrix(entry: impl Fn(usize, usize) -> UBig) -> Matrix {
    std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)))
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    matrix(|row, column| {
        (0..STATES + 2)
            .map(|k| &a[row][k] * &b[k][column])
            .sum::<UBig>()
            >> BITS
    })
}

/// Where the first state is after `2^doublings`. A rate is `2^(4 - its exponent)`; state 1 earns 1.
fn exact(edges: &[(usize, usize, usize)], doublings: usize) -> [RBig; STATES + 2] {
    // One Euler step of 2^-250 is off by about 2^-490, and squaring multiplies that by 2^290 at
    // most.
    const FINENESS: usize = 250;
    let mut step = matrix(|row, column| UBig::from(u8::from(row == column)) << BITS);
    step[1][STATES + 1] = UBig::ONE << (BITS - FINENESS);
    for &(from, to, exponent) in edges {
        let share = UBig::ONE << (BITS - FINENESS + 4 - exponent);
        step[from][to] += &share;
        step[from][from] -= share;
    }
    let [first, ..] = (0..FINENESS + doublings).fold(step, |power, _| product(&power, &power));
    first.map(|entry| RBig::from(entry) / RBig::from(UBig::ONE << BITS))
}

fn edges() -> impl Strategy<Value = Vec<(usize, usize, usize)>> {
    let exponent = prop_oneof![0..6usize, 14..32usize];
    vec((0..STATES, 0..=STATES, exponent), 6..16)
}

proptest! {
    #![proptest_config(crate::config(120))]

    #[test]
    fn long_missions_enclose_the_matrix_exponential(edges in edges(), doublings in 11..21usize) {
        let command = |&(from, to, exponent): &(usize, usize, usize)| {
            format!("[] s={from} -> 16/{} : (s'={to});", 1u64 << exponent)
        };
        let commands: String = edges.iter().map(command).collect();
        let text = format!("ctmc module m s : [0..{STATES}]; {commands} endmodule rewards s=1 : 1; endrewards");
        let chain = Model::from_bytes("chain", text, &ReadOptions::default()).unwrap();
        let time = 1u64 << doublings;
        let truth = exact(&edges, doublings);
        let blur = RBig::ONE / RBig::from(UBig::ONE << 190);
        for (property, truth) in [
            (format!("P=? [F<={time} s={STATES}]"), &truth[STATES]),
            (format!("P=? [F[{time},{time}] s=2]"), &truth[2]),
            (format!("R=? [C<={time}]"), &truth[STATES + 1]),
        ] {
            let mut settings = Settings::default();
            settings.precision = 1e-5;
            let outcome = chain.check(&[&property], &settings).unwrap().outcomes.remove(0);
            let [lower, upper] = [outcome.bounds.lower(), outcome.bounds.upper()].map(|end| RBig::try_from(end).unwrap());
            prop_assert!(lower <= truth + &blur && truth - &blur <= upper, "{outcome:?} misses {:e}", truth.to_f64().value());
            prop_assert!(outcome.limit.is_none() || *truth < blur, "{outcome:?}");
        }
    }
}
