//! Draws a figure as SVG. Nothing else knows of the charting crate's drawing calls.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use unicode_width::UnicodeWidthStr;

use super::axis::shorten;
use super::figure::{Colour, Figure, Panel, Point, Shape};
use crate::error::{Error, Result};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// Drawing units per pixel. The backend's coordinates are integers, too coarse for curves.
const GRAIN: f64 = 8.0;
const WIDTH: f64 = 780.0;
const MARGIN: f64 = 16.0;
const LINE: f64 = 20.0;
/// The approximate width of a letter in pixels, since there is no font to measure.
const LETTER: f64 = 7.0;
const MOST_KEYS: usize = 18;
const FAINT: RGBColor = RGBColor(0x5b, 0x62, 0x6b);

fn units(pixels: f64) -> i32 {
    (pixels * GRAIN) as i32
}

fn rgb(Colour(red, green, blue): Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn stroke(colour: impl Color, width: f64) -> ShapeStyle {
    colour.stroke_width(units(width) as u32)
}

fn font(size: f64, colour: RGBColor) -> TextStyle<'static> {
    // The backend divides font sizes by 1.24.
    ("sans-serif", 1.24 * size * GRAIN).into_font().color(&colour)
}

pub fn draw(figure: &Figure) -> Result<String> {
    let count = figure.panels.len();
    let across = if figure.is_stacked {
        1
    } else if count == 4 {
        2
    } else {
        count.clamp(1, 3)
    };
    let down = count.div_ceil(across).max(1);
    let (keys, top) = lay_out_legend(figure);
    let height = top
        + match count {
            _ if figure.is_stacked => 110.0 + 190.0 * down as f64,
            ..=2 => 420.0,
            _ => 260.0 * down as f64,
        };
    let size = (units(WIDTH) as u32, units(height) as u32);

    let mut svg = String::new();
    let mut fill = || -> Drawn {
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        draw_heading(&root, figure, &keys)?;
        let areas = root
            .margin(units(top), units(4.0), units(4.0), units(4.0))
            .split_evenly((down, across));
        areas.iter().zip(&figure.panels).try_for_each(|(area, panel)| draw_panel(area, panel))?;
        Ok(root.present()?)
    };
    fill().map_err(Error::internal)?;
    let drawn_size = format!("width=\"{}\" height=\"{}\"", size.0, size.1);
    Ok(svg.replacen(&drawn_size, &format!("width=\"{WIDTH}\" height=\"{height}\" role=\"img\""), 1))
}

/// Each entry's text and place, and where the panels start.
fn lay_out_legend(figure: &Figure) -> (Vec<(String, Point)>, f64) {
    let (mut x, mut y) = (MARGIN, if figure.note.is_empty() { 46.0 } else { 64.0 });
    let mut keys = Vec::new();
    for (name, _) in figure.legend.iter().take(MOST_KEYS) {
        let name = shorten(name, 24);
        let width = 38.0 + LETTER * name.width() as f64;
        if x + width > WIDTH {
            (x, y) = (MARGIN, y + LINE);
        }
        keys.push((name, (x, y)));
        x += width;
    }
    let top = y + if keys.is_empty() { -8.0 } else { 10.0 };
    (keys, top)
}

fn draw_heading(root: &Area, figure: &Figure, keys: &[(String, Point)]) -> Drawn {
    let write = |text: &str, size, colour, (x, y): Point| {
        let style = font(size, colour).pos(Pos::new(HPos::Left, VPos::Center));
        root.draw_text(text, &style, (units(x), units(y)))
    };
    write(&shorten(&figure.title, 80), 16.0, rgb(Colour::INK), (MARGIN, 22.0))?;
    write(&figure.note, 12.0, FAINT, (MARGIN, 42.0))?;
    for (index, ((name, (x, y)), (_, colour))) in keys.iter().zip(&figure.legend).enumerate() {
        let pieces: &[_] =
            if index < figure.dashed_from { &[(0.0, 18.0)] } else { &[(0.0, 7.0), (11.0, 18.0)] };
        for (from, to) in pieces {
            let corners = [(units(x + from), units(y - 3.0)), (units(x + to), units(y + 3.0))];
            root.draw(&Rectangle::new(corners, rgb(*colour).filled()))?;
        }
        write(name, 12.0, rgb(Colour::INK), (x + 24.0, *y))?;
    }
    Ok(())
}

fn draw_panel(area: &Area, panel: &Panel) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    let (x_ticks, y_ticks) = (width / units(75.0) as u32 + 1, height / units(50.0) as u32 + 1);
    let labels =
        panel.y.ticks(y_ticks as usize).into_iter().map(|tick| panel.y.label(tick).width());
    let beside = 32.0 + LETTER * labels.max().unwrap_or(0) as f64;

    let mut builder = ChartBuilder::on(area);
    builder.margin(units(8.0)).margin_right(units(14.0));
    builder.x_label_area_size(units(40.0)).y_label_area_size(units(beside));
    if !panel.title.is_empty() {
        builder.caption(
            shorten(&panel.title, (width / units(8.0) as u32).max(30) as usize),
            font(13.0, rgb(Colour::INK)),
        );
    }
    let mut chart = builder.build_cartesian_2d(panel.x.clone(), panel.y.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.x_labels(x_ticks as usize).y_labels(y_ticks as usize).set_all_tick_mark_size(units(4.0));
    mesh.x_desc(panel.x.title()).y_desc(panel.y.title());
    mesh.label_style(font(11.5, FAINT)).axis_desc_style(font(12.5, rgb(Colour::INK)));
    mesh.bold_line_style(stroke(RGBColor(0xec, 0xee, 0xf1), 1.0))
        .axis_style(stroke(rgb(Colour::NOISE), 1.0));
    if panel.y.has_names() {
        mesh.disable_y_mesh();
    }
    mesh.draw()?;

    let plot = chart.plotting_area();
    let finite = |points: &[Point]| {
        Vec::from_iter(points.iter().copied().filter(|point| !(point.0 + point.1).is_nan()))
    };
    for (colour, shape) in &panel.marks {
        let colour = rgb(*colour);
        match shape {
            Shape::Line { points, width } => {
                plot.draw(&PathElement::new(finite(points), stroke(colour, *width)))?
            }
            Shape::Area(outline) => plot.draw(&Polygon::new(finite(outline), colour.filled()))?,
            Shape::Dashes(points) => {
                plot.draw(&DashedPathElement::new(
                    finite(points),
                    units(6.0),
                    units(4.0),
                    stroke(colour, 2.0),
                ))?;
            }
            Shape::Dots { points, radius, opacity } => {
                let style = colour.mix(*opacity).filled();
                finite(points)
                    .into_iter()
                    .try_for_each(|at| plot.draw(&Circle::new(at, units(*radius), style)))?;
            }
            Shape::Ring(at) => plot.draw(&Circle::new(*at, units(8.0), stroke(colour, 1.5)))?,
            Shape::Bar(from, to) => plot.draw(&Rectangle::new([*from, *to], colour.filled()))?,
            Shape::Badge(at, text) => {
                plot.draw(&Circle::new(*at, units(9.0), WHITE.filled()))?;
                plot.draw(&Circle::new(*at, units(9.0), stroke(colour, 2.0)))?;
                let style = font(11.0, rgb(Colour::INK)).pos(Pos::new(HPos::Center, VPos::Center));
                plot.draw(&Text::new(text.as_str(), *at, style))?;
            }
        }
    }
    Ok(())
}
