//! The answers of `check`. Printed bounds are always rounded outwards.

use serde_json::{Value as Json, json};

use super::{Style, inert};
use crate::{
    check::{Outcome, Results, Verdict},
    expr::Value,
    formats::Export,
    numeric::decimal::{round_nearest, round_outwards, shortest},
};

impl Results {
    /// The results as text, ready to print or to save.
    pub fn render(&self, style: Style) -> Export {
        match style {
            Style::Table => self.table(),
            Style::Csv => self.csv(),
            Style::Json => self.json(),
        }
    }

    /// The value and the bounds, with two digits beyond those that the precision makes certain. The
    /// rounding takes at most a tenth of the allowed width.
    fn numbers(&self, outcome: &Outcome) -> [f64; 3] {
        let digits = (-self.precision.log10() - 1e-9).ceil() as usize + 2;
        let bounds = round_outwards(outcome.bounds, digits);
        let value = round_nearest(outcome.bounds.value(), digits);
        [value.clamp(bounds.lower, bounds.upper), bounds.lower, bounds.upper]
    }

    fn table(&self) -> Export {
        let has_verdicts = self.outcomes.iter().any(|outcome| outcome.verdict.is_some());
        let header =
            ["property", "optimum", "value", "guaranteed bounds", if has_verdicts { "verdict" } else { "" }];
        let row = |outcome: &Outcome| {
            let [value, lower, upper] = self.numbers(outcome).map(shortest);
            let bounds = if lower == upper { "exact".to_owned() } else { format!("[{lower}, {upper}]") };
            let property = outcome.name.clone().unwrap_or_else(|| outcome.property.clone());
            let optimum = outcome.optimum.map_or("-".to_owned(), |optimum| optimum.to_string());
            vec![property, optimum, value, bounds, verdict(outcome).to_owned()]
        };
        Export::of_table(
            &[header.map(String::from).to_vec()]
                .into_iter()
                .chain(self.outcomes.iter().map(row))
                .collect::<Vec<_>>(),
        )
    }

    fn csv(&self) -> Export {
        let header = ["name", "property", "optimum", "value", "lower", "upper", "verdict"];
        let row = |outcome: &Outcome| {
            let optimum = outcome.optimum.map(|optimum| optimum.to_string()).unwrap_or_default();
            let words =
                [inert(outcome.name.as_deref().unwrap_or_default()), inert(&outcome.property), optimum];
            words
                .into_iter()
                .chain(self.numbers(outcome).map(shortest))
                .chain([verdict(outcome).to_owned()])
                .collect()
        };
        Export::of_csv(
            &[header.map(String::from).to_vec()]
                .into_iter()
                .chain(self.outcomes.iter().map(row))
                .collect::<Vec<_>>(),
        )
    }

    fn json(&self) -> Export {
        let constant = |value: &Value| match value {
            Value::Bool(truth) => json!(truth),
            Value::Int(whole) => json!(whole),
            real => json!(real.ball().mid),
        };
        let constants: serde_json::Map<_, _> =
            self.constants.iter().map(|(name, value)| (name.clone(), constant(value))).collect();
        let result = |outcome: &Outcome| {
            let [value, lower, upper] =
                self.numbers(outcome).map(|n| if n.is_finite() { json!(n) } else { json!(shortest(n)) });
            let mut result = json!({
                "name": outcome.name, "property": outcome.property, "constants": constants, "optimum": outcome.optimum,
                "value": value, "lower": lower, "upper": upper,
            });
            match outcome.verdict {
                Some(Verdict::Undecided) => result["verdict"] = json!("undecided"),
                Some(verdict) => result["verdict"] = json!(verdict == Verdict::True),
                None => {}
            }
            if let Some(limit) = &outcome.limit {
                result["limit"] = json!(limit);
            }
            result
        };
        Export::of_json(
            &json!({"model": self.size, "results": self.outcomes.iter().map(result).collect::<Json>()}),
        )
    }
}

fn verdict(outcome: &Outcome) -> &'static str {
    match outcome.verdict {
        Some(Verdict::True) => "true",
        Some(Verdict::False) => "false",
        Some(Verdict::Undecided) => "undecided",
        None => "",
    }
}
