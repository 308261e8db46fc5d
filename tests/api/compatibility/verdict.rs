//! Weighs the differences of a suite against the corrections, and reports all that remain.

/// The case as `suite/name`, a JSON pointer into its answer, and the reason.
pub type Correction = (&'static str, &'static str, &'static str);

pub struct Difference {
    pub case: String,
    pub pointer: String,
    pub wanted: String,
    pub got: String,
}

pub fn judge(suite: &str, differences: &[Difference], corrections: &[Correction]) {
    let covers = |(case, pointer, _): &Correction, difference: &Difference| {
        *case == format!("{suite}/{}", difference.case)
            && format!("{}/", difference.pointer).starts_with(&format!("{pointer}/"))
    };
    let unexplained = differences
        .iter()
        .filter(|difference| !corrections.iter().any(|correction| covers(correction, difference)))
        .map(|Difference { case, pointer, wanted, got }| {
            let case = format!("{suite}/{case}");
            format!("{case:?}, {pointer:?}\n  wanted {wanted}\n     got {got}")
        });
    let stale = corrections
        .iter()
        .filter(|(case, ..)| case.starts_with(&format!("{suite}/")))
        .filter(|correction| !differences.iter().any(|difference| covers(correction, difference)))
        .map(|(case, pointer, _)| {
            format!("{case:?}, {pointer:?}\n  is in CORRECTED, but the same")
        });
    let failures: Vec<String> = unexplained.chain(stale).collect();
    assert!(failures.is_empty(), "{} differences:\n{}", failures.len(), failures.join("\n"));
}
