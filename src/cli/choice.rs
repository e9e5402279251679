//! Parses an option whose value is one of a few words.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Command, Error};

/// A clap value parser over a table of each allowed word and the library's value that the word stands for.
#[derive(Clone)]
pub struct Choice<T: 'static>(pub &'static [(&'static str, T)]);

impl<T: Copy + Send + Sync> TypedValueParser for Choice<T> {
    type Value = T;

    fn parse_ref(&self, command: &Command, arg: Option<&Arg>, value: &OsStr) -> Result<T, Error> {
        let words = PossibleValuesParser::new(self.0.iter().map(|&(word, _)| word));
        let given = words.parse_ref(command, arg, OsStr::new(&*value.to_string_lossy()))?;
        Ok(self.0[self.0.iter().take_while(|&&(word, _)| word != given).count()].1)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.0.iter().map(|&(word, _)| word.into())))
    }
}
