//! A model's groups, and how well they are parted, in a few lines for people.

use reqwest::Method;
use serde_json::Value;

use super::connection::Connection;
use super::input_file::InputFile;
use super::print::{items, text};
use super::reply::Expected;
use super::summary::{counted, listed};
use crate::cli::outcome::Outcome;

const MOST_GROUPS: usize = 30;
const MOST_TRAITS: usize = 4;
/// How many weaker traits are added to those, from columns that the model left out.
const MOST_UNMODELLED: usize = 2;
/// A size whose `merit` is within this of the winner's is nearly as good.
const NEAR_MERIT: f64 = 0.05;

/// The description of the groups of the model `id` by the rows of a `file`.
pub async fn from_rows(
    service: &Connection,
    id: &str,
    file: &InputFile,
    fields: &[(&'static str, String)],
) -> Outcome<Value> {
    let request = service.request(Method::POST, &["models", id, "describe"], fields);
    Ok(service.send(file.attach(request), Expected::Object("components")).await?.json)
}

/// Lists the components of a `description` of the `model`, which may be from rows or not.
pub fn in_words(description: &Value, model: &Value) -> String {
    let components = items(&description["components"]);
    let is_from_rows = components.iter().any(|component| component["rows"].is_u64());
    let sizes = sizes_by_merit(model);
    let heading = match (components.len(), sizes.first()) {
        (1, Some(best)) => format!(
            "The rows show no groups beyond what chance gives. To split them all the same, the \
             best choice is --components {}.",
            best.components
        ),
        (count, _) if !is_from_rows => format!("{}:", counted(count, "component")),
        (1, None) => {
            "The rows form one group. To split them all the same, give --components.".into()
        }
        (count, _) => format!("{count} groups:"),
    };
    let lines = components.iter().enumerate().map(|(label, own)| group(label, own, model));
    heading + &listed(lines.collect(), MOST_GROUPS) + &parting(&sizes, components.len())
}

fn group(label: usize, component: &Value, model: &Value) -> String {
    let name = component["name"].is_string().then(|| format!(" ({})", text(&component["name"])));
    let rows = component["rows"].as_u64().map(|rows| counted(rows as usize, "row") + ", ");
    let share = match 100.0 * component["weight"].as_f64().unwrap_or(0.0) {
        share if share > 0.0 && share <= 0.5 => "under 1".to_owned(),
        share => format!("{share:.0}"),
    };
    let traits = items(&component["traits"]);
    let (strongest, weaker) = traits.split_at(traits.len().min(MOST_TRAITS));
    let is_unmodelled =
        |found: &&Value| rows.is_some() && !items(&model["columns"]).contains(&found["column"]);
    // How long a state lasts, and which follows it, has no strength to be ranked by.
    let of_state = weaker.iter().filter(|found| found["strength"].is_null());
    let unmodelled =
        weaker.iter().filter(|found| !found["strength"].is_null()).filter(is_unmodelled);
    let traits = strongest.iter().chain(unmodelled.take(MOST_UNMODELLED)).chain(of_state);
    let lines = traits.map(|found| text(&found["text"])).chain(examples(component));
    let lines = String::from_iter(lines.map(|line| format!("\n    {line}")));
    format!("{label}{}: {}{share}%{lines}", name.unwrap_or_default(), rows.unwrap_or_default())
}

/// A line for each typical row's text, or else one line for all of them. Rows count from 1.
fn examples(component: &Value) -> Vec<String> {
    let rows = items(&component["examples"]).iter().filter_map(Value::as_u64);
    let rows = Vec::from_iter(rows.map(|row| (row + 1).to_string()));
    let excerpts = rows.iter().zip(items(&component["excerpts"]).iter().map(text));
    let quoted = excerpts.filter(|(_, excerpt)| !excerpt.is_empty());
    let quoted = Vec::from_iter(quoted.map(|(row, excerpt)| format!("row {row}: {excerpt}")));
    match rows.len() {
        0 => Vec::new(),
        _ if !quoted.is_empty() => quoted,
        count => {
            vec![format!("typical row{}: {}", if count == 1 { "" } else { "s" }, rows.join(", "))]
        }
    }
}

/// A number of groups that `auto` tried.
struct Size {
    components: usize,
    merit: f64,
    silhouette: Option<f64>,
}

/// The sizes that have a merit, each once, the best first.
fn sizes_by_merit(model: &Value) -> Vec<Size> {
    let size = |candidate: &Value| {
        Some(Size {
            components: candidate["components"].as_u64()? as usize,
            merit: candidate["merit"].as_f64()?,
            silhouette: candidate["silhouette"].as_f64(),
        })
    };
    let mut sizes = Vec::from_iter(items(&model["candidates"]).iter().filter_map(size));
    sizes.sort_by(|a, b| b.merit.total_cmp(&a.merit));
    let mut seen = std::collections::HashSet::new();
    sizes.retain(|size| seen.insert(size.components));
    sizes
}

/// How well the `chosen` number of groups are parted, and which other `sizes` are nearly as good.
fn parting(sizes: &[Size], chosen: usize) -> String {
    let Some(winner) = sizes.iter().find(|size| size.components == chosen) else {
        return String::new();
    };
    // The bounds are Kaufman and Rousseeuw's, for a reasonable structure and for a weak one.
    let verdict = winner.silhouette.map(|silhouette| {
        let how = match silhouette {
            0.5.. => "are well apart",
            0.25.. => "are apart, but touch",
            _ => "lie close together, or overlap",
        };
        format!("\nThe groups {how}: their silhouette is {silhouette:.2}, where 1 is the most.")
    });
    let is_near =
        |size: &&Size| size.components != chosen && size.merit >= winner.merit - NEAR_MERIT;
    let mut near = Vec::from_iter(sizes.iter().filter(is_near).map(|size| size.components));
    near.sort_unstable();
    let near = Vec::from_iter(near.iter().map(usize::to_string));
    let list = match near.split_last() {
        None => return verdict.unwrap_or_default(),
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    };
    verdict.unwrap_or_default()
        + &format!("\n{list} groups are nearly as good; --components asks for them.")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The summary of so many groups, chosen among sizes with these merits and silhouettes.
    fn summary(chosen: usize, sizes: &[(usize, f64, f64)]) -> String {
        let line = |&(components, merit, silhouette): &(usize, f64, f64)| json!({"components": components, "merit": merit, "silhouette": silhouette});
        let candidates = Vec::from_iter(sizes.iter().map(line).chain([json!({"components": 1})]));
        let components = vec![json!({"weight": 0.5, "rows": 9, "traits": []}); chosen];
        in_words(&json!({"components": components}), &json!({"candidates": candidates}))
    }

    #[test]
    fn the_winners_silhouette_and_the_sizes_near_it_are_told() {
        let sizes = [(2, 0.58, 0.7), (3, 0.6, 0.31), (4, 0.5, 0.1), (5, 0.59, 0.2), (6, 0.56, 0.2)];
        let told = summary(3, &sizes);
        assert!(told.contains("apart, but touch: their silhouette is 0.31"), "{told}");
        assert!(told.contains("\n2, 5 or 6 groups are nearly as good"), "{told}");
        let told = summary(2, &[(2, 0.7, 0.7), (3, 0.4, 0.3)]);
        assert!(told.contains("well apart") && !told.contains("nearly"), "{told}");
        assert!(!summary(2, &[]).contains("silhouette"));
    }

    #[test]
    fn one_group_comes_with_the_best_split() {
        let told = summary(1, &[(2, 0.1, 0.2), (4, 0.13, 0.1)]);
        assert!(told.contains("chance") && told.contains("--components 4."), "{told}");
        assert!(!told.contains("silhouette") && !summary(1, &[]).contains("chance"), "{told}");
    }
}
