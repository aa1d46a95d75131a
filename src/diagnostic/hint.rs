//! Advice on what to do about an error.

use std::fmt;

use super::{printable, setting::Setting};

/// Stands for the name of the setting in a hint's template.
const SLOT: &str = "<setting>";

/// One piece of advice. Its `Display` form is the line that the command line prints.
///
/// ```
/// use petrima::{Model, ReadOptions, Settings};
///
/// let text = "ctmc module m x : [0..9]; [] x<9 -> 1 : (x'=x+1); endmodule";
/// let model = Model::from_bytes("counter", text, &ReadOptions::default())?;
/// let mut settings = Settings::default();
/// settings.max_states = Some(3);
/// let error = model.check(&["S=? [x=9]"], &settings).unwrap_err();
/// assert_eq!(error.hints()[0].setting(), Some("Settings::max_states"));
/// assert_eq!(error.hints()[0].text(), "if it is finite, raise the limit with `Settings::max_states`");
/// # Ok::<(), petrima::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hint {
    template: String,
    setting: Option<Setting>,
}

impl Hint {
    pub(super) fn new(template: String, setting: Option<Setting>) -> Self {
        Self { template, setting }
    }

    /// The field or function of this library that the advice is about, such as `Settings::timeout`.
    pub fn setting(&self) -> Option<&'static str> {
        self.setting.map(|setting| setting.item)
    }

    /// The advice for a user of the library: it names the [setting](Self::setting) in place of a
    /// flag.
    pub fn text(&self) -> String {
        self.worded(|setting| format!("`{}`", setting.item))
    }

    fn worded(&self, name: impl Fn(Setting) -> String) -> String {
        match self.setting {
            Some(setting) => printable(&self.template.replace(SLOT, &name(setting))),
            None => printable(&self.template),
        }
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(|setting| setting.to_string()))
    }
}
