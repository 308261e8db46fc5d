//! A request's fields as flat pairs, like `components=2,3&seed=1`, for a body that is a file.
//!
//! The pairs that a request takes, and their types, are read from its OpenAPI schema.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value, json};
use utoipa::{OpenApi, ToSchema};

use super::params::flag;
use crate::error::{Code, Error, Result, quote, unknown};
use crate::formats::{cut_rows, find_rows, json};
use crate::limits::Limits;
use crate::operations::{
    CheckRequest, DescribeRequest, DriftRequest, FitRequest, ImputeRequest, InspectRequest,
    PredictRequest, QueryRequest, StatisticsRequest, SynthesizeRequest, UpdateRequest,
    WatchRequest,
};

/// The objects whose fields stand flat beside the others.
const GROUPS: [&str; 3] = ["model", "options", "file"];

/// Fields with no flat form: the rows, and the summed statistics that an update takes instead.
const ONLY_IN_JSON: [&str; 6] =
    ["data", "model_id", "rows", "log_likelihood", "statistics", "warnings"];

/// The kinds of request that may bring a file.
#[derive(Clone, Copy)]
pub enum RequestKind {
    Fit,
    Predict,
    Impute,
    Inspect,
    Statistics,
    Update,
    Drift,
    Query,
    Check,
    Synthesize,
    Describe,
    Watch,
}

/// The schemas of the requests that may bring a file, with all that they refer to.
#[derive(OpenApi)]
#[openapi(components(schemas(
    FitRequest,
    PredictRequest,
    ImputeRequest,
    InspectRequest,
    StatisticsRequest,
    UpdateRequest,
    DriftRequest,
    QueryRequest,
    CheckRequest,
    SynthesizeRequest,
    DescribeRequest,
    WatchRequest
)))]
struct Requests;

pub struct FlatField {
    pub name: String,
    pub group: Option<&'static str>,
    pub description: String,
    accepts: ValueSchema,
}

/// The JSON values that a field takes.
#[derive(Default)]
struct ValueSchema {
    types: Vec<String>,
    /// The words of an enum.
    words: Vec<String>,
    /// The path of the enum's own schema.
    reference: Option<String>,
    has_any_text: bool,
    items: Option<Box<ValueSchema>>,
}

impl RequestKind {
    pub const ALL: [Self; 12] = [
        Self::Fit,
        Self::Predict,
        Self::Impute,
        Self::Inspect,
        Self::Statistics,
        Self::Update,
        Self::Drift,
        Self::Query,
        Self::Check,
        Self::Synthesize,
        Self::Describe,
        Self::Watch,
    ];

    pub fn fields(self) -> &'static [FlatField] {
        static FIELDS: LazyLock<[Vec<FlatField>; RequestKind::ALL.len()]> = LazyLock::new(|| {
            let api = json!(Requests::openapi());
            [
                FitRequest::name(),
                PredictRequest::name(),
                ImputeRequest::name(),
                InspectRequest::name(),
                StatisticsRequest::name(),
                UpdateRequest::name(),
                DriftRequest::name(),
                QueryRequest::name(),
                CheckRequest::name(),
                SynthesizeRequest::name(),
                DescribeRequest::name(),
                WatchRequest::name(),
            ]
            .map(|name| fields_of(&api["components"]["schemas"][&*name], &api))
        });
        &FIELDS[self as usize]
    }

    /// Sets the fields that `pairs` name in the JSON object `body`.
    pub fn merge(
        self,
        mut body: Vec<u8>,
        pairs: &[(String, String)],
        limits: &Limits,
    ) -> Result<Vec<u8>> {
        let Some((rest, rows)) = cut_rows(&body) else {
            return self.merge_whole(&body, pairs, limits);
        };
        // The rows stay where they are, since a copy would double the memory.
        let rest = self.merge_whole(&rest, pairs, limits)?;
        let place =
            find_rows(&rest).ok_or_else(|| Error::field("/data", "`data` is given twice"))?;
        body.splice(rows.end.., rest[place.end..].iter().copied());
        body.splice(..rows.start, rest[..place.start].iter().copied());
        Ok(body)
    }

    fn merge_whole(
        self,
        body: &[u8],
        pairs: &[(String, String)],
        limits: &Limits,
    ) -> Result<Vec<u8>> {
        let mut fields: BTreeMap<String, &RawValue> = json::read_body(body, limits)?;
        let mut changed = Map::new();
        for (field, value) in self.values(pairs)? {
            let Some(group) = field.group else {
                changed.insert(field.name.clone(), value);
                continue;
            };
            if !changed.contains_key(group) {
                let given = fields.get(group).map(|raw| raw.get()).filter(|text| *text != "null");
                let given: Map<_, _> =
                    json::read_object(given.unwrap_or("{}"), &format!("/{group}"))?;
                changed.insert(group.to_owned(), given.into());
            }
            changed[group][&field.name] = value;
        }
        let raw = changed
            .values()
            .map(to_raw_value)
            .collect::<Result<Vec<_>, _>>()
            .map_err(Error::internal)?;
        fields.extend(changed.keys().cloned().zip(raw.iter().map(Box::as_ref)));
        serde_json::to_vec(&fields).map_err(Error::internal)
    }

    /// The JSON value of each field in `pairs`. A name that comes again adds to its list.
    fn values(self, pairs: &[(String, String)]) -> Result<Vec<(&'static FlatField, Value)>> {
        let fields = self.fields();
        let mut texts: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
        for (name, text) in pairs {
            let index = fields.iter().position(|field| field.name == *name).ok_or_else(|| {
                let known: Vec<_> = fields.iter().map(|field| &field.name).collect();
                Error::new(Code::UnknownField, unknown("parameter", name, &known))
            })?;
            texts.entry(index).or_default().push(text);
        }
        let read = |(index, texts): (usize, Vec<&str>)| {
            let field = &fields[index];
            let value = match (&texts[..], &field.accepts.items) {
                ([text], _) => field.accepts.read(text),
                (_, Some(items)) => Ok(texts.iter().map(|text| items.scalar(text)).collect()),
                (_, None) => Err("is given twice".to_owned()),
            };
            let refuse =
                |why| Error::new(Code::MalformedRequest, format!("{} {why}", quote(&field.name)));
            Ok((field, value.map_err(refuse)?))
        };
        texts.into_iter().map(read).collect()
    }
}

impl FlatField {
    pub fn is_boolean(&self) -> bool {
        self.accepts.types == ["boolean"]
    }

    pub fn takes_list(&self) -> bool {
        self.accepts.items.is_some()
    }

    /// The words that the field takes, if it takes no other text.
    pub fn words(&self) -> &[String] {
        match &self.accepts.items {
            Some(items) if items.has_any_text => &[],
            Some(items) if self.accepts.words.is_empty() => &items.words,
            _ => &self.accepts.words,
        }
    }

    /// The field as a query parameter in OpenAPI.
    pub fn parameter(&self) -> Value {
        let schema = match &self.accepts.types[..] {
            [_] if let Some(path) = &self.accepts.reference => json!({"$ref": path}),
            [kind] if kind != "array" && kind != "object" => json!({"type": kind}),
            _ => json!({"type": "string"}),
        };
        let description = match self.words() {
            words @ [_, ..] if schema["type"] == "string" => {
                format!("{} Takes: {}.", self.description, words.join(", "))
            }
            _ => self.description.clone(),
        };
        json!({"name": self.name, "in": "query", "description": description.trim(), "schema": schema})
    }
}

impl ValueSchema {
    fn add(&mut self, schema: &Value, api: &Value) {
        let path = schema["oneOf"][0]["$ref"].as_str().or(schema["$ref"].as_str());
        let is_enum = |path: &&str| api.pointer(&format!("{}/enum", &path[1..])).is_some();
        // Where two types have the field, the first one's enum is the wider.
        self.reference =
            path.filter(is_enum).map(|path| self.reference.take().unwrap_or(path.to_owned()));
        for choice in alternatives(schema, api) {
            let kinds = choice["type"]
                .as_array()
                .map_or(std::slice::from_ref(&choice["type"]), Vec::as_slice);
            for kind in kinds.iter().filter_map(Value::as_str).filter(|kind| *kind != "null") {
                add_new(&mut self.types, kind);
                self.has_any_text |= kind == "string" && choice.get("enum").is_none();
            }
            let words = choice["enum"].as_array().into_iter().flatten().filter_map(Value::as_str);
            words.for_each(|word| add_new(&mut self.words, word));
            if let Some(items) = choice.get("items") {
                self.items.get_or_insert_default().add(items, api);
            }
        }
    }

    fn has(&self, kind: &str) -> bool {
        self.types.iter().any(|known| known == kind)
    }

    /// A list has commas, and an object `key:value` pairs. Either may also be written as JSON.
    fn read(&self, text: &str) -> Result<Value, String> {
        if text.starts_with('{') && self.has("object") || text.starts_with('[') && self.has("array")
        {
            return serde_json::from_str(text)
                .map_err(|cause| format!("is not valid JSON: {cause}"));
        }
        Ok(match &self.items {
            _ if self.has_any_text => text.into(),
            Some(items) if text.contains(',') || self.types.len() == 1 => {
                text.split(',').map(|item| items.scalar(item.trim())).collect()
            }
            _ if self.types == ["object"] => {
                let pair = |item: &str| {
                    item.rsplit_once(':')
                        .map(|(key, value)| (key.trim().to_owned(), value.trim().into()))
                };
                let pairs: Option<Map<_, _>> = text.split(',').map(pair).collect();
                pairs.ok_or("takes JSON, or pairs like `a:x,b:y`")?.into()
            }
            _ => self.scalar(text),
        })
    }

    /// Text that fits no other type stays text, and the request's reader says what is wrong.
    fn scalar(&self, text: &str) -> Value {
        match serde_json::from_str(text) {
            Ok(number @ Value::Number(_)) if self.has("number") || self.has("integer") => number,
            _ if self.types == ["boolean"] => flag(text).map_or(text.into(), Value::from),
            _ => text.into(),
        }
    }
}

fn add_new(list: &mut Vec<String>, item: &str) {
    if !list.iter().any(|known| known == item) {
        list.push(item.to_owned());
    }
}

/// The plain schemas that `schema` allows, with references followed.
fn alternatives<'a>(schema: &'a Value, api: &'a Value) -> Vec<&'a Value> {
    match (
        schema["$ref"].as_str().and_then(|path| api.pointer(&path[1..])),
        schema["oneOf"].as_array(),
    ) {
        (Some(target), _) => alternatives(target, api),
        (_, Some(choices)) => choices.iter().flat_map(|choice| alternatives(choice, api)).collect(),
        _ => vec![schema],
    }
}

/// The description that is nearest to the field itself.
fn description<'a>(schema: &'a Value, api: &'a Value) -> Option<&'a str> {
    schema["description"].as_str().or_else(|| {
        let target = schema["$ref"].as_str().and_then(|path| api.pointer(&path[1..]));
        target
            .into_iter()
            .chain(schema["oneOf"].as_array().into_iter().flatten())
            .find_map(|inner| description(inner, api))
    })
}

fn fields_of(request: &Value, api: &Value) -> Vec<FlatField> {
    let properties = |schema| {
        alternatives(schema, api)
            .into_iter()
            .filter_map(|choice| choice["properties"].as_object())
            .flatten()
    };
    let mut fields: Vec<FlatField> = Vec::new();
    for (name, schema) in
        properties(request).filter(|(name, _)| !ONLY_IN_JSON.contains(&name.as_str()))
    {
        let group = GROUPS.into_iter().find(|group| group == name);
        let members: Vec<_> =
            if group.is_some() { properties(schema).collect() } else { vec![(name, schema)] };
        for (name, schema) in members {
            let known = fields.iter().position(|field| field.name == *name).unwrap_or_else(|| {
                let description = description(schema, api).unwrap_or_default().replace('\n', " ");
                fields.push(FlatField {
                    name: name.clone(),
                    group,
                    description,
                    accepts: ValueSchema::default(),
                });
                fields.len() - 1
            });
            fields[known].accepts.add(schema, api);
        }
    }
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merged(body: &str, query: &str) -> Result<Value> {
        let pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let fields = RequestKind::Fit.merge(body.into(), &pairs, &Limits::default())?;
        Ok(serde_json::from_slice(&fields).unwrap())
    }

    #[test]
    fn pairs_take_the_types_and_places_of_their_fields() {
        let query = "components=2,3&covariance=tied&noise&use=7&weights=12&seed=1&name=1&header=false\
                     &families=a:poisson&window=2026-01-01,5&fixed=/a&fixed=/b&init={\"means\":[]}";
        let want = json!({
            "model": {"prior": true, "components": [2, 3], "covariance": "tied", "noise": true,
                      "families": {"a": "poisson"}, "window": ["2026-01-01", 5]},
            "use": ["7"], "weights": "12", "name": "1", "fixed": ["/a", "/b"], "init": {"means": []},
            "options": {"seed": 1}, "file": {"header": false}, "data": [1]
        });
        let body = r#"{"model": {"prior": true, "components": 9}, "data": [1]}"#;
        assert_eq!(merged(body, query).unwrap(), want);
    }

    #[test]
    fn a_misspelt_or_repeated_name_is_refused() {
        assert!(merged("{}", "component=2").unwrap_err().detail.contains("`components`"));
        assert!(merged("{}", "seed=1&seed=2").unwrap_err().detail.contains("twice"));
    }
}
