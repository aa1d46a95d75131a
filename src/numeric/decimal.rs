//! Decimal text, read exactly and printed with directed rounding.

use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::Bounds;

/// Longer numerals, and larger exponents, are refused: exact arithmetic on them would not end soon.
const MAX_DIGITS: usize = 2_000;

/// The exact value of a numeral such as `-12`, `.5` or `1.5e-3`.
pub(crate) fn parse_exact(text: &str) -> Option<RBig> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<isize>().ok()?),
        None => (text, 0),
    };
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    if digits.len().max(exponent.unsigned_abs()) > MAX_DIGITS
        || !digits.bytes().all(|b| b.is_ascii_digit())
    {
        return None;
    }
    let magnitude =
        RBig::from(digits.parse::<UBig>().ok()?) * power_of_ten(exponent - fraction.len() as isize);
    Some(if mantissa.starts_with('-') {
        -magnitude
    } else {
        magnitude
    })
}

/// A numeral or a fraction `a/b`, within three roundings. A value that `f64` cannot hold to full
/// precision is refused, so that a rate never turns into 0 or infinity unnoticed.
pub(crate) fn parse_float(text: &str) -> Option<f64> {
    let numeral = |text: &str| {
        let value: f64 = text.parse().ok()?;
        let is_zero = || {
            !text
                .split(['e', 'E'])
                .next()
                .unwrap_or("")
                .contains(|c| matches!(c, '1'..='9'))
        };
        (value.is_normal() || value == 0.0 && is_zero()).then_some(value)
    };
    numeral(text).or_else(|| {
        let (above, below) = text.split_once('/')?;
        let above = numeral(above.trim())?;
        let below = numeral(below.trim())?;
        Some(above / below).filter(|value| value.is_normal() || above == 0.0 && below != 0.0)
    })
}

fn power_of_ten(exponent: isize) -> RBig {
    let power = UBig::from(10u8).pow(exponent.unsigned_abs());
    if exponent < 0 {
        RBig::from_parts(IBig::ONE, power)
    } else {
        RBig::from(power)
    }
}

/// The shortest numeral that reads back as `value`.
pub(crate) fn shortest(value: f64) -> String {
    let is_plain = value == 0.0 || !value.is_finite() || (1e-4..1e15).contains(&value.abs());
    if is_plain {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

/// The bounds moved outwards to about `digits` significant digits. Both the resulting floats and
/// their [`shortest`] numerals enclose the original.
pub(crate) fn round_outwards(bounds: Bounds, digits: usize) -> Bounds {
    Bounds::new(
        round_down(bounds.lower, digits),
        0.0 - round_down(-bounds.upper, digits),
    )
}

/// Writes `[lower, upper]`, rounded outwards to 8 digits.
impl std::fmt::Display for Bounds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Bounds { lower, upper } = round_outwards(*self, 8);
        write!(f, "[{}, {}]", shortest(lower), shortest(upper))
    }
}

pub(crate) fn round_nearest(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

fn round_down(value: f64, digits: usize) -> f64 {
    let Ok(exact) = RBig::try_from(value) else {
        return value;
    };
    if value == 0.0 {
        return 0.0;
    }
    let step = power_of_ten(value.abs().log10().floor() as isize + 1 - digits as isize);
    let rounded = (RBig::from((&exact / &step).floor()) * step)
        .to_f64()
        .value();
    let prints_below = parse_exact(&shortest(rounded)).is_some_and(|printed| printed <= exact);
    if prints_below {
        rounded
    } else {
        rounded.next_down()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numerals_are_read_exactly() {
        let ratio = |above: i32, below: u32| Some(RBig::from_parts(above.into(), below.into()));
        assert_eq!(parse_exact("-1.5e-3"), ratio(-3, 2000));
        assert_eq!(parse_exact(".1"), ratio(1, 10));
        for bad in ["", ".", "1e", "1,5", "1e999999999", "--1"] {
            assert_eq!(parse_exact(bad), None, "{bad}");
        }
    }

    #[test]
    fn floats_out_of_range_are_refused() {
        assert_eq!(parse_float("3/4"), Some(0.75));
        assert_eq!(parse_float("0.0e5"), Some(0.0));
        for bad in ["1e-400", "1e400", "nan", "inf", "1/0", "0/0"] {
            assert_eq!(parse_float(bad), None, "{bad}");
        }
    }

    #[test]
    fn printing_rounds_outwards() {
        assert_eq!(round_outwards(Bounds::exact(3.75), 5), Bounds::exact(3.75));
        assert_eq!(
            round_outwards(Bounds::exact(1.0 / 3.0), 3),
            Bounds::new(0.333, 0.334)
        );
        // The float nearest to 0.1 lies above it.
        assert_eq!(
            round_outwards(Bounds::exact(0.1), 3),
            Bounds::new(0.1, 0.101)
        );
    }
}
