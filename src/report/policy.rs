//! A policy as CSV, as JSON and as a plot.

use serde_json::json;

use super::{Style, inert, plot, strings};
use crate::{
    diagnostic::{Error, Result, abridged},
    formats::{
        Export,
        policy::{Policy, PolicyRule, VERSION},
    },
    numeric::decimal::shortest,
    study::naming::key as name_key,
};

impl Policy {
    /// The policy as text. [`Policy::open`] reads the CSV and the JSON.
    pub fn render(&self, style: Style) -> Export {
        let row = |rule: &PolicyRule| {
            let [from, until] =
                [rule.from, rule.until].map(|time| time.map(shortest).unwrap_or_default());
            vec![
                inert(&rule.state),
                inert(&rule.choice),
                from,
                until,
                VERSION.to_string(),
            ]
        };

        let header = strings(["state", "choice", "from", "until", "version"]);
        let rows = || {
            [header.clone()]
                .into_iter()
                .chain(self.rules.iter().map(row))
                .collect::<Vec<_>>()
        };
        match style {
            Style::Table => Export::of_table(&rows()),
            Style::Csv => Export::of_csv(&rows()),
            Style::Json => Export::of_json(&self.json()),
        }
    }

    pub(super) fn json(&self) -> serde_json::Value {
        json!({"version": VERSION, "property": self.property, "rules": self.rules})
    }

    /// Draws, as SVG, which choice `state` takes over time. The default is the first state that
    /// switches.
    pub fn plot(&self, state: Option<&str>) -> Result<Export> {
        let first = self
            .rules
            .iter()
            .find(|rule| rule.until.is_some())
            .or(self.rules.first());
        let state = state
            .or(first.map(|rule| &*rule.state))
            .ok_or_else(|| Error::usage("the policy is empty, so there is nothing to draw"))?;
        let key = name_key(state);
        let rules: Vec<&PolicyRule> = self
            .rules
            .iter()
            .filter(|rule| name_key(&rule.state) == key)
            .collect();

        let name = rules.first().map(|rule| &rule.state).ok_or_else(|| {
            Error::usage(format!("the policy has no rule for {}", abridged(state)))
                .suggest(state, self.rules.iter().map(|rule| &*rule.state))
        })?;
        let spells: Vec<_> = rules
            .iter()
            .map(|rule| {
                (
                    &*rule.choice,
                    [
                        rule.from.unwrap_or(0.0),
                        rule.until.unwrap_or(f64::INFINITY),
                    ],
                )
            })
            .collect();

        let last = spells.iter().map(|spell| spell.1[0]).fold(0.0, f64::max);
        let end = self
            .deadline
            .filter(|&deadline| deadline > last)
            .unwrap_or(if last > 0.0 { 1.25 * last } else { 1.0 });
        Ok(Export::of_markup(plot::timeline(
            &format!("The choice in {name}"),
            &spells,
            end,
        )))
    }
}
