//! IMCA's result lines, in the form that DFTCalc's reader demands.

use crate::{
    automaton::Optimum,
    diagnostic::printable,
    formats::Export,
    numeric::Bounds,
    study::imca::{Census, ImcaObjective, ImcaQuery, ImcaResults},
};

impl ImcaResults {
    /// The lines that IMCA prints.
    pub(crate) fn render(self, query: &ImcaQuery) -> Export {
        let mut lines = Vec::new();
        if let Some(Census {
            states,
            markovian_states,
            states_with_choice,
            initial_states,
            goals,
            transitions,
        }) = self.census
        {
            let probabilistic_states = states - markovian_states;
            lines.extend([
                format!("#States: {states}    #MS: {markovian_states}    #PS: {probabilistic_states}    #ND: {states_with_choice}"),
                format!("#Initials: {initial_states}    #Goals: {goals}    #Transitions: {transitions}"),
            ]);
        }

        for (number, names) in (1..).zip(&self.end_components) {
            // Without blanks, no name can look like a result.
            let names: Vec<String> = names
                .iter()
                .map(|name| printable(name).replace(' ', ""))
                .collect();
            lines.extend([
                format!("MEC #{number}: {} States", names.len()),
                format!("{{{}}}", names.join(",")),
            ]);
        }

        for (objective, optimum, series) in &self.answers {
            let optimum = if *optimum == Optimum::Max {
                "Maximal"
            } else {
                "Minimal"
            };
            let is_series = objective.is_timed()
                && query.from == 0.0
                && query.step.is_some_and(|step| Some(step) != query.to);
            for (point, &bounds) in series.iter().enumerate() {
                let is_last = point + 1 == series.len();
                let line = format!(
                    "{optimum} {}: {}",
                    wording(*objective, query, is_last),
                    value(bounds, query.allowed_error())
                );
                lines.push(match is_series.then(|| time(self.times[point])) {
                    None => line,
                    Some(time) if is_last => format!("tb={time} {line}"),
                    Some(time) => format!("tb={time} {line}  (Real tb={time})"),
                });
            }
        }
        Export::new(lines.join("\n") + "\n", self.notes)
    }
}

fn wording(objective: ImcaObjective, query: &ImcaQuery, is_last: bool) -> &'static str {
    match objective {
        ImcaObjective::Reach => "unbounded reachability",
        ImcaObjective::ExpectedTime if query.says_value_iteration => {
            "expected time value iteration"
        }
        ImcaObjective::ExpectedTime => "expected time",
        ImcaObjective::ExpectedReward => "expected reward",
        ImcaObjective::LongRunShare => "LRA",
        ImcaObjective::LongRunReward => "LRR",
        ImcaObjective::TimedReach => "time-bounded reachability probability",
        ImcaObjective::TimedReward if is_last => "time-bounded reward reachability probability",
        ImcaObjective::TimedReward => "time-bounded accumulated reward",
    }
}

/// Ten digits, or more if the allowed error needs them.
fn value(bounds: Bounds, error: f64) -> String {
    match bounds.value() {
        f64::INFINITY => "1e+100".to_owned(),
        value => at_least(
            10,
            value,
            (0.09 * error).max((bounds.upper - bounds.lower - error) / 20.0),
        ),
    }
}

/// Five digits, or more if they would name another time.
fn time(time: f64) -> String {
    at_least(5, time, 1e-13 * time)
}

fn at_least(digits: usize, number: f64, tolerance: f64) -> String {
    let is_close = |text: &String| {
        text.parse::<f64>()
            .is_ok_and(|read| (read - number).abs() <= tolerance)
    };
    (digits..17)
        .map(|digits| general(number, digits))
        .find(is_close)
        .unwrap_or_else(|| general(number, 17))
}

/// C's `%.*g`.
fn general(number: f64, digits: usize) -> String {
    let scientific = format!("{number:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let trimmed = |text: &str| {
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.')
        } else {
            text
        }
        .to_owned()
    };
    if (-4..digits as i32).contains(&exponent) {
        trimmed(&format!(
            "{number:.*}",
            (digits as i32 - 1 - exponent) as usize
        ))
    } else {
        format!("{}e{exponent:+03}", trimmed(mantissa))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_spelled_as_in_c() {
        let cases = [
            (0.0, "0"),
            (100.0, "100"),
            (1e-4, "0.0001"),
            (2.5e-5, "2.5e-05"),
            (1e10, "1e+10"),
        ];
        for (number, text) in cases
            .into_iter()
            .chain([(2.0 / 3.0, "0.6666666667"), (0.99999999999, "1")])
        {
            assert_eq!(general(number, 10), text);
        }
    }

    #[test]
    fn digits_are_added_only_where_needed() {
        assert_eq!(value(Bounds::exact(1e6 / 3.0), 1e-2), "333333.3333");
        assert_eq!(value(Bounds::exact(1e6 / 3.0), 1e-6), "333333.3333333");
        assert_eq!([time(0.1 + 0.2), time(1000.125)], ["0.3", "1000.125"]);
    }
}
