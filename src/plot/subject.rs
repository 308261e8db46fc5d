//! The model that a plot is about.

use super::figure::Colour;

pub struct Subject<'a> {
    pub title: &'a str,
    pub columns: &'a [String],
    /// The number of components, not counting a noise component.
    pub components: usize,
    pub component_names: Option<&'a [String]>,
}

impl Subject<'_> {
    /// A component's name, or else its number after this `noun`.
    pub(super) fn name(&self, component: usize, noun: &str) -> String {
        let name = self.component_names.and_then(|names| names.get(component));
        name.cloned().unwrap_or_else(|| format!("{noun} {component}"))
    }

    /// A component's name and colour. The one past the last is noise.
    pub(super) fn legend_entry(&self, component: usize) -> (String, Colour) {
        match component < self.components {
            true => (self.name(component, "component"), Colour::nth(component)),
            false => ("noise".to_owned(), Colour::NOISE),
        }
    }
}
