//! The unit of time. Cells have a power of two as their width, so it is chosen to put the fixed
//! delays, and with them the jumps and bends of the solution, on their ends.

use dashu_int::ops::Gcd;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::system::Question;
use crate::analysis::regenerative::timed::Moment;
use crate::diagnostic::Error;
use crate::numeric::{ANY_ROUNDING, Ball, Real};

/// Whole numbers of units stay exact, with room for cells much shorter than one.
const MOST_UNITS: f64 = (1u64 << 50) as f64;

pub(super) struct Grid {
    unit: RBig,
    /// The last moment that is asked for, in units.
    pub end: f64,
}

fn common_divisor(a: &RBig, b: &RBig) -> RBig {
    let whole = |own: &RBig, other: &RBig| {
        UBig::try_from(own.numerator() * other.denominator()).unwrap_or_default()
    };
    RBig::from_parts(
        IBig::from(whole(a, b).gcd(whole(b, a))),
        a.denominator() * b.denominator(),
    )
}

impl Grid {
    /// `last` is above 0.
    pub fn new(question: &Question<'_>, last: &Moment) -> Result<Self, Error> {
        /// The corner of a density is worth a unit that is this much shorter.
        const FOR_A_CORNER: u32 = 16;
        let process = &question.process;
        let mut numbers: Vec<u32> = process
            .open
            .ones()
            .filter_map(|state| process.race_number(state))
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        let races = || {
            numbers
                .iter()
                .map(|&number| &process.clocks.races[number as usize])
        };
        let matters = |time: &&RBig| !time.is_zero() && **time <= &last.exact * RBig::from(2);
        let mut fixed: Vec<&RBig> = question
            .window
            .iter()
            .map(|window| &window.length.exact)
            .collect();
        for (time, span) in races().filter_map(|(race, span)| Some((race.deadline.as_ref()?, span)))
        {
            let irrational = || {
                Error::at(
                    span,
                    "a question with a time bound needs fixed delays that are known exactly",
                )
                .hint("write the time as a decimal or a fraction")
            };
            fixed.push(time.as_exact().ok_or_else(irrational)?);
        }
        let mut unit = fixed
            .into_iter()
            .filter(matters)
            .cloned()
            .reduce(|a, b| common_divisor(&a, &b));
        let corners: Vec<Real> = races()
            .flat_map(|own| &own.0.densities)
            .flat_map(|density| density.corners())
            .collect();
        for corner in corners.iter().filter_map(Real::as_exact).filter(matters) {
            let finer = unit
                .as_ref()
                .map_or(corner.clone(), |unit| common_divisor(unit, corner));
            if unit
                .as_ref()
                .is_none_or(|unit| &finer * RBig::from(FOR_A_CORNER) >= *unit)
            {
                unit = Some(finer);
            }
        }
        let unit = unit.unwrap_or_else(|| last.exact.clone());
        let end = Ball::from_ratio(&(&last.exact / &unit)).magnitude();
        if end > MOST_UNITS {
            let error = Error::input(
                "the fixed delays have no common divisor that is long enough for this time bound",
            );
            return Err(error.hint("write them with fewer digits"));
        }
        Ok(Self { unit, end })
    }

    pub fn unit(&self) -> f64 {
        Ball::from_ratio(&self.unit).mid
    }

    /// In units, and exact for a fixed delay that is within [`Self::reach`].
    pub fn units(&self, time: &RBig) -> f64 {
        Ball::from_ratio(&(time / &self.unit)).mid
    }

    /// No cell ends later than this.
    pub fn reach(&self) -> f64 {
        1.25 * self.end * ANY_ROUNDING
    }

    /// The same in the model's own time.
    pub fn horizon(&self) -> f64 {
        self.reach() * self.unit()
    }

    /// The widest cells have this binary logarithm.
    pub fn top_level(&self) -> i32 {
        (self.end / 4.0).log2().floor() as i32
    }

    /// The moment in units, and how far the true time may be from it.
    pub fn position(&self, moment: &Moment) -> (Ball, f64) {
        (
            Ball::from_ratio(&(&moment.exact / &self.unit)),
            moment.doubt / self.unit() * ANY_ROUNDING,
        )
    }

    /// Errors are weighed by `exp(-t / reach)`. This undoes that.
    pub fn growth(&self, moment: &Moment) -> f64 {
        (self.position(moment).0.mid / self.reach()).exp() * ANY_ROUNDING
    }

    pub fn is_late(&self, moment: &Moment) -> bool {
        self.position(moment).0.mid > self.end / 2.0
    }
}
