//! Results as `serde` data. What has a JSON form serialises as exactly that.

use serde::{Serialize, Serializer};
use serde_json::json;

use super::json_number;
use crate::{
    engine::{Outcome, Verdict},
    formats::policy::Policy,
    numeric::Bounds,
    study::{Figure, MostProbablePath, Report, Results, Sweep},
};

/// Implements `Serialize` by an expression for the JSON of `$this`.
macro_rules! serialize_as {
    ($(#[$doc:meta])* $ty:ty, |$this:ident| $json:expr) => {
        $(#[$doc])*
        impl Serialize for $ty {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let $this = self;
                $json.serialize(serializer)
            }
        }
    };
}

serialize_as!(Results, |results| results.json());
serialize_as!(Report, |report| report.json());
serialize_as!(Sweep<Results>, |sweep| sweep.json());
serialize_as!(Sweep<Report>, |sweep| sweep.json());
serialize_as!(Policy, |policy| policy.json());

serialize_as!(
    /// `lower` and `upper`, unrounded. Infinity is the string `"inf"`.
    Bounds,
    |bounds| json!({"lower": json_number(bounds.lower), "upper": json_number(bounds.upper)})
);

serialize_as!(
    /// `true`, `false` or `"undecided"`.
    Verdict,
    |verdict| match verdict {
        Verdict::True => json!(true),
        Verdict::False => json!(false),
        Verdict::Undecided => json!("undecided"),
    }
);

serialize_as!(Outcome, |own| marked(
    own.confidence(),
    json!({
        "name": own.name, "property": own.property, "optimum": own.optimum, "bounds": own.bounds,
        "verdict": own.verdict, "limit": own.limit, "shortfall": own.shortfall(), "method": own.method(),
    })
));

serialize_as!(Figure, |own| marked(
    own.confidence(),
    json!({
        "measure": own.measure, "time": own.time, "optimum": own.optimum, "bounds": own.bounds,
        "limit": own.limit, "method": own.method(),
    })
));

serialize_as!(MostProbablePath, |path| {
    let steps: Vec<_> = path
        .steps
        .iter()
        .map(|(fires, state)| json!({"fires": fires, "state": state}))
        .collect();
    json!({"probability": path.probability, "steps": steps, "omitted_steps": path.omitted})
});

/// Adds the confidence of a statistical interval.
fn marked(confidence: Option<f64>, mut json: serde_json::Value) -> serde_json::Value {
    if let Some(confidence) = confidence {
        json["confidence"] = json!(confidence);
    }
    json
}
