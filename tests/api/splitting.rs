//! Words that the user has split with spaces stay whole, in scripts that are written without them.

use serde_json::{Value, json};

use crate::support::*;

const JAPANESE: [&str; 4] = [
    "電車 が 遅れる 駅前",
    "駅前 で 電車 を 待つ",
    "ラーメン を 食べる 夕飯",
    "夕飯 は ラーメン です",
];
const THAI: [&str; 4] = ["รถไฟ มา ช้า สถานี", "รอ รถไฟ ที่ สถานี", "กิน ข้าว อร่อย", "ข้าว ผัด อร่อย"];
const CHINESE: [&str; 4] = ["火车 晚点 车站", "车站 等待 火车", "晚饭 面条 好吃", "面条 便宜 好吃"];

fn vocabulary(model: &Value) -> Vec<String> {
    let mut terms: Vec<String> = read(&model["parameters"]["vocabulary"]);
    terms.sort();
    terms
}

fn words(texts: &[&str]) -> Vec<String> {
    let words = texts.iter().flat_map(|text| text.split(' ').map(str::to_owned));
    Vec::from_iter(std::collections::BTreeSet::from_iter(words))
}

fn fit(app: &App, model: Value, texts: &[&str]) -> Value {
    let model = with(&json!({"type": "multinomial_mixture", "components": 2}), model);
    app.fit(&json!({"model": model, "data": texts}))
}

#[test]
fn the_vocabulary_is_the_words_between_spaces_on_every_route() {
    let app = App::start();
    for texts in [JAPANESE, THAI, CHINESE] {
        for kind in ["multinomial_mixture", "lda"] {
            let model = fit(&app, json!({"type": kind}), &texts);
            assert_eq!(vocabulary(&model), words(&texts));
            assert_eq!(model["model"]["split"], "spaces");

            // One word alone has no space to show how it is to be read.
            let word = texts[0].split(' ').next().unwrap();
            let want = app.predict(&model, json!([{word: 1}]));
            assert_near(&want["unseen_terms"], 0, 0.0);
            assert_eq!(app.predict(&app.import(&model), [word]), want);
            assert_eq!(app.get_from(&model, &format!("predict?text={word}")), want);

            let request =
                json!({"model": {"type": kind}, "init": model["id"], "data": [word, word]});
            let child = app.fit(&request);
            assert_eq!(child["model"]["split"], "spaces");
            assert!(vocabulary(&child).contains(&word.to_owned()));
        }
    }
}

#[test]
fn an_update_reads_words_as_the_fit_did() {
    let app = App::start();
    for (texts, word) in [(JAPANESE, "食べる"), (THAI, "อร่อย")] {
        let model = fit(&app, json!({}), &texts);
        let [next, want] = [json!([word]), json!([{word: 1}])]
            .map(|data| app.post_to(&model, "update", &json!({"data": data})).expect(201));
        assert_eq!((&next["parameters"], &next["warnings"]), (&want["parameters"], &json!([])));
        assert_eq!(next["model"]["split"], "spaces");
    }
}

#[test]
fn stop_words_are_whole_words_too() {
    let model = fit(&App::start(), json!({"stop_words": ["電車", "を"]}), &JAPANESE);
    let mut want = words(&JAPANESE);
    want.retain(|word| word != "電車" && word != "を");
    assert_eq!(vocabulary(&model), want);
}

#[test]
fn running_text_is_cut_into_characters_unless_split_says_otherwise() {
    let (app, texts) = (App::start(), ["火车今天又晚点了", "这家的面条很好吃"]);
    assert_eq!(vocabulary(&fit(&app, json!({}), &texts)).len(), 16);
    assert_eq!(vocabulary(&fit(&app, json!({"split": "spaces"}), &texts)), words(&texts));
    let cut = fit(&app, json!({"split": "characters"}), &CHINESE);
    assert!(vocabulary(&cut).iter().all(|term| term.chars().count() == 1));
}

#[test]
fn a_model_of_format_1_keeps_cutting_characters() {
    let app = App::start();
    let model = app.import(&json!({
        "format_version": 1,
        "model": {"type": "multinomial_mixture"},
        "parameters": {"weights": [1], "vocabulary": ["火", "车", "站"], "probabilities": [[0.2, 0.5, 0.3]]},
    }));
    // Four characters, one of them twice, have 12 orders.
    let want = (12.0_f64 * 0.2 * 0.5 * 0.5 * 0.3).ln();
    assert_near(&app.predict(&model, ["火车 车站"])["log_density"], want, 1e-12);
    assert_near(&app.get_from(&model, "predict?text=火车+车站")["log_density"], want, 1e-12);
    let request = json!({"model": model["model"], "init": model["id"], "data": ["火车 车站"]});
    assert_eq!(vocabulary(&app.fit(&request)), ["火", "站", "车"]);
}
