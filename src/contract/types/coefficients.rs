//! Coefficients by name, as the `parameters` of regressions and of `membership` hold them.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::checks::present;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::json::escape_pointer;
use crate::models::design::{Coefficients, Design};

/// For each component, its coefficients by name.
pub type Named = Vec<Map<String, Value>>;
/// Coefficients as users write them. For a null, the service initialises that component.
pub type Stated = Option<Vec<Option<Map<String, Value>>>>;

pub fn write(coefficients: &Coefficients) -> Named {
    let names = coefficients.design.names();
    let component = |k| {
        names.iter().cloned().zip(coefficients.of(k).iter().map(|&value| value.into())).collect()
    };
    (0..coefficients.components()).map(component).collect()
}

/// One field of `parameters` that holds coefficients, which are `[K][p]` when flat.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub name: &'static str,
    pub design: &'a Design,
}

impl Field<'_> {
    /// The JSON pointer to each of the flat coefficients.
    pub fn pointers(self) -> impl Fn(usize) -> String {
        let (field, names) = (self.name, self.design.names());
        move |at| {
            format!("/{field}/{}/{}", at / names.len(), escape_pointer(&names[at % names.len()]))
        }
    }

    /// The flat coefficients, `None` where not `stated`. `root` is the pointer to the parameters.
    pub fn read(self, stated: &Stated, components: usize, root: &str) -> Result<Vec<Option<f64>>> {
        let names = self.design.names();
        let places = BTreeMap::from_iter(names.iter().zip(0..));
        let mut values = vec![None; components * names.len()];
        for (component, by_name) in present(stated.as_deref().unwrap_or_default()) {
            for (name, value) in by_name {
                let pointer = format!("{root}/{}/{component}/{}", self.name, escape_pointer(name));
                let Some(at) = places.get(name) else {
                    return Err(Error::field(pointer, unknown("coefficient", name, &names)));
                };
                let number = value.as_f64().filter(|number| number.abs() <= 1e120);
                let refuse =
                    || Error::field(pointer, "a coefficient is a number within 1e120 of zero");
                values[component * names.len() + at] = Some(number.ok_or_else(refuse)?);
            }
        }
        Ok(values)
    }

    /// The coefficients of an import, which must all be there.
    pub fn import(self, stated: &Stated, components: usize) -> Result<Coefficients> {
        let values = whole(self.read(stated, components, "/parameters")?, self.pointers())?;
        Ok(Coefficients { design: self.design.clone().into(), values })
    }
}

/// The `values` of an import, or the error that names the first one that it lacks.
pub fn whole(values: Vec<Option<f64>>, pointer_to: impl Fn(usize) -> String) -> Result<Vec<f64>> {
    let Some(pointer) = values.iter().position(Option::is_none).map(pointer_to) else {
        return Ok(values.into_iter().flatten().collect());
    };
    let detail = format!("`parameters` needs {}", quote(&pointer));
    Err(Error::field(format!("/parameters{pointer}"), detail))
}
