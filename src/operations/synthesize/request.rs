//! The request of `/synthesize`, and the steps from it to the answer.

use rand::RngExt;
use serde_json::{Map, Value, json};

use super::answer::{ColumnNote, Measures, SyntheticTable};
use super::columns::{Cells, SyntheticColumn, SyntheticRows, Treatment};
use super::dates::{Dates, Moments};
use super::draws::{RealRows, draw, listed_level};
use super::likeness::{Compared, Likeness, SyntheticAndReal};
use crate::contract::stored::model::Model;
use crate::contract::wording::{WarningCode, explain};
use crate::em::Control;
use crate::error::{Error, Result};
use crate::formats::Payload;
use crate::formats::json::Whole;
use crate::limits::Limits;
use crate::models::anonymity::LEAST_ROWS;
use crate::models::encoder::detect;
use crate::models::{Batch, Matrix};
use crate::numeric::{Random, random};
use crate::operations::whole_table::content::Content;
use crate::operations::whole_table::request::{SentTable, table_request};
use crate::operations::whole_table::writer::ColumnWriter;

table_request! {
    /// A table to make another like.
    SynthesizeRequest {
        /// How many rows to make. By default, as many as were sent.
        #[schema(value_type = Option<u64>, minimum = 1)]
        n: Whole,
    }
}

/// A request that has been read, and no longer needs its body.
pub struct Synthesis {
    source: SentTable,
    count: usize,
    /// For each column sent, its place in the table.
    places: Vec<Option<usize>>,
    /// What each column that was read holds. `None` where the request leaves it out.
    contents: Vec<Option<Content>>,
    /// Each column of dates, with the places of the columns that were added for its parts.
    dates: Vec<(Dates, Vec<Option<usize>>)>,
}

impl Synthesis {
    pub fn read(payload: &Payload, limits: &Limits) -> Result<Self> {
        let body = payload.open();
        let (fields, count) = body.read::<SynthesizeRequest>(limits)?.split();
        if count == Some(Whole(0)) {
            return Err(Error::field("/n", "`n` must be at least 1"));
        }
        let source = SentTable::read(&body, fields, "imputation", limits)?;
        let (count, sent) = (count.map_or(source.table.rows, Whole::get), &source.sent.table);
        limits.check_cells(count, sent.columns.len()).map_err(|error| error.at("/n"))?;
        let row_bytes =
            sent.columns.iter().map(|column| 80 + 4 * column.bytes() / sent.rows).sum::<usize>();
        let bytes = (count as f64 + sent.rows as f64) * row_bytes as f64;
        limits.check_memory(bytes).map_err(|error| error.at("/n"))?;
        let (places, contents, dates) = (source.places(), Vec::new(), Vec::new());
        Ok(Self { source, count, places, contents, dates })
    }

    /// Keeps identifiers and dates from the fit, and gives it the dates' parts in their place.
    fn prepare_fit(&mut self) -> Result<()> {
        let SentTable { table, roles, spec, .. } = &mut self.source;
        let mut kinds =
            spec.get("kinds").and_then(Value::as_object).cloned().unwrap_or_else(Map::new);
        let mut dates = Vec::<Dates>::new();
        self.contents = vec![None; table.columns.len()];
        for place in roles.columns(table)? {
            let column = &table.columns[place];
            let content = match kinds.get(&column.name).and_then(Value::as_str) {
                Some("ignored") => continue,
                Some("time") => Content::Dates,
                Some(_) => Content::Values,
                None => Content::of(column),
            };
            // A fit leaves most identifiers out by itself, and says why.
            if content == Content::Dates
                || content == Content::Identifiers && detect(column).is_ok()
            {
                kinds.insert(column.name.clone(), json!("ignored"));
            }
            let found = (content == Content::Dates).then(|| Dates::new(column, place, &dates));
            dates.extend(found.flatten());
            self.contents[place] = Some(content);
        }
        for dates in dates {
            let mut places = Vec::new();
            for part in &dates.parts {
                let mut name =
                    format!("{} (part {})", table.columns[dates.place].name, places.len() + 1);
                while table.find(&name).is_some() {
                    name.push('_');
                }
                places.push(part.column(name.clone()).map(|column| {
                    kinds.insert(name.clone(), json!("number"));
                    roles.used.iter_mut().for_each(|used| used.push(name.clone()));
                    table.columns.push(column);
                    table.columns.len() - 1
                }));
            }
            self.dates.push((dates, places));
        }
        spec.insert("kinds".to_owned(), kinds.into());
        Ok(())
    }

    /// The real cells of each of the `model`'s columns, which have these `places`, as it draws them.
    fn real_cells(&self, model: &Model, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let batch = Batch { table: &self.source.table, places, weights: None, labels: None };
        let column = |column| {
            let cells = model.structure().exact_cells(batch, column);
            let cells = cells.map_err(|error| explain(error, &self.source.table))?;
            Ok(cells.into_iter().map(|cell| listed_level(model, column, cell)).collect())
        };
        (0..places.len()).map(column).collect()
    }

    /// The moments of each column of dates, for rows `drawn` in the table's columns at `places`.
    /// If the real rows are in the order of some date, the drawn rows are put in that order too.
    fn moments(&self, drawn: &mut Matrix, places: &[usize], random: &mut Random) -> Vec<Moments> {
        let column_of = |place: &Option<usize>| places.iter().position(|own| Some(*own) == *place);
        let columns = Vec::from_iter(
            self.dates.iter().map(|(_, parts)| Vec::from_iter(parts.iter().map(column_of))),
        );
        let moment = |index: usize, row: &[f64], earlier: &[Option<i64>], random: &mut Random| {
            let parts =
                Vec::from_iter(columns[index].iter().map(|column| column.map(|at| row[at])));
            self.dates[index].0.moment(&parts, earlier, random)
        };
        // Each row with its moments. Those that follow another wait until that one is settled.
        let mut rows = Vec::from_iter(drawn.rows().map(|row| (row, vec![None; self.dates.len()])));
        let (followers, leaders): (Vec<_>, Vec<_>) =
            (0..self.dates.len()).partition(|&index| self.dates[index].0.follows_another());
        let mut fill = |indices: &[usize], rows: &mut [(&[f64], Moments)]| {
            for (row, moments) in rows {
                indices
                    .iter()
                    .for_each(|&index| moments[index] = moment(index, row, moments, random));
            }
        };
        fill(&leaders, &mut rows);
        let order =
            leaders.iter().find_map(|&index| Some((index, self.dates[index].0.direction()?)));
        if let Some((index, sign)) = order {
            rows.sort_by_key(|(_, moments)| {
                moments[index].map_or(i64::MAX, |moment| sign * moment)
            });
            let series = self.dates[index].0.series(self.count).into_iter().flatten();
            rows.iter_mut().zip(series).for_each(|((_, moments), moment)| moments[index] = moment);
        }
        fill(&followers, &mut rows);
        let by_column = (0..self.dates.len())
            .map(|index| rows.iter().map(|row| row.1[index]).collect())
            .collect();
        drawn.cells = rows.iter().flat_map(|row| row.0).copied().collect();
        by_column
    }

    /// The column sent `at`, where it is neither modelled nor one of dates that were understood.
    fn unmodelled(&self, at: usize, random: &mut Random) -> (Treatment, Cells) {
        let (source, count) = (&self.source, self.count);
        let sent = &source.sent.table.columns[at];
        let Some(place) = self.places[at] else {
            return match source.is_index(at) {
                true => (Treatment::Index, Cells::index((sent, source.table.rows), count)),
                false => (Treatment::Empty, Cells::Empty),
            };
        };
        let real = &source.table.columns[place];
        match self.contents[place] {
            Some(Content::Identifiers) => {
                (Treatment::Identifiers, Cells::identifiers((real, sent), count, random))
            }
            Some(Content::Constant) if real.len() - real.missing_cells() >= LEAST_ROWS => {
                (Treatment::Constant, Cells::shuffled(real, count, random))
            }
            Some(Content::Dates) => (Treatment::Shuffled, Cells::shuffled(real, count, random)),
            _ => (Treatment::Empty, Cells::Empty),
        }
    }

    pub fn run(mut self, control: &Control) -> Result<SyntheticTable> {
        self.prepare_fit()?;
        let (source, count, rows) = (&self.source, self.count, self.source.table.rows);
        let model = source.fit(&source.table, source.weights.as_deref(), 1, control)?;
        let places = source.places_of(&model)?;
        let mut real = self.real_cells(&model, &places)?;

        // A row that differs from a real one only in its dates gives as much away.
        let undated = places.iter().take_while(|&&place| place < self.contents.len()).count();
        let mut widths =
            Vec::from_iter([undated, places.len()].into_iter().filter(|&width| width > 0));
        widths.dedup();
        let guards = Vec::from_iter(widths.into_iter().map(|width| RealRows::new(&real, 0..width)));
        let (mut drawn, excess) = draw(source, &model, (count, &guards), &source.bounded(control))?;
        let repeats = drawn.rows().filter(|row| guards[0].has(row)).count();
        let repeated = SyntheticAndReal {
            synthetic: repeats as f64 / count as f64,
            real: guards[0].repeated_share,
        };

        let random = &mut random(source.seed(), 2);
        let moments = self.moments(&mut drawn, &places, random);
        let fractions =
            Vec::from_iter(moments.iter().take(1).flatten().map(|_| random.random::<f64>()));
        let (mut columns, mut notes, mut compared) = (Vec::new(), Vec::new(), Vec::new());
        for (at, (sent, &place)) in source.sent.table.columns.iter().zip(&self.places).enumerate() {
            control.check()?;
            let modelled = places.iter().position(|&own| Some(own) == place);
            let dated =
                self.dates.iter().zip(&moments).find(|((dates, _), _)| Some(dates.place) == place);
            let (treatment, cells) = if let Some(column) = modelled {
                let (levels, values) = (model.levels_of(column).cloned(), drawn.column(column));
                let real = std::mem::take(&mut real[column]);
                compared.push(Compared {
                    real,
                    drawn: values.clone(),
                    has_levels: levels.is_some(),
                });
                (
                    Treatment::Drawn,
                    Cells::Values(ColumnWriter::new(source, places[column], levels).into(), values),
                )
            } else if let Some(((dates, _), moments)) = dated {
                let numbers = |all: &Moments| {
                    all.iter().map(|at| at.map_or(f64::NAN, |at| at as f64)).collect()
                };
                compared.push(Compared {
                    real: numbers(&dates.real),
                    drawn: numbers(moments),
                    has_levels: false,
                });
                let texts = moments
                    .iter()
                    .zip(&fractions)
                    .map(|(&moment, &fraction)| dates.write(moment?, fraction));
                (Treatment::Dates, Cells::texts(texts.collect(), (sent, rows)))
            } else {
                self.unmodelled(at, random)
            };
            let real = place.map(|place| &source.table.columns[place]);
            let gap = real.and_then(|real| (0..rows).find(|&row| real.is_gap(row)));
            let gap = gap
                .filter(|_| treatment != Treatment::Empty)
                .map(|row| sent.text(row).trim().to_owned());
            columns.push(SyntheticColumn { cells, gap: gap.unwrap_or_default() });
            let gaps = real.map_or_else(|| sent.gaps(rows), |real| real.missing_cells());
            notes.push(ColumnNote::new(&sent.name, treatment, gaps as f64 / rows as f64));
        }
        let likeness = Likeness::of(&compared, [rows, count], source.weights.as_deref());
        let too_alike = (excess > 0).then(|| {
            WarningCode::RowsRepeated.warn(format!(
                "{excess} more rows repeat a real one than a fresh real sample would have, since \
                 the model has few other rows to give"
            ))
        });
        let warnings = source
            .warnings
            .iter()
            .chain(&model.summary().warnings)
            .cloned()
            .chain(too_alike)
            .collect();
        let data = SyntheticRows { columns, count, sent: self.source.sent };
        Ok(SyntheticTable::new(data, notes, Measures { likeness, repeated }, warnings))
    }
}
