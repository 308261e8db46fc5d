//! In JSON a family is its name in `FamilyKind`, so a new family needs no change here.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::models::components::families::FamilyKind;

impl Serialize for FamilyKind {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for FamilyKind {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let name = String::deserialize(input)?;
        let kind = Self::ALL.iter().copied().find(|kind| kind.name() == name);
        kind.ok_or_else(|| serde::de::Error::unknown_variant(&name, Self::NAMES))
    }
}

impl PartialSchema for FamilyKind {
    fn schema() -> RefOr<Schema> {
        let names = ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(Some(Self::NAMES.iter().copied()));
        names.description(Some("The distribution of a column within a component.")).into()
    }
}

impl ToSchema for FamilyKind {
    fn name() -> Cow<'static, str> {
        "Family".into()
    }
}
