//! What a plot shows, apart from how it is drawn.

use super::axis::Axis;

pub type Point = (f64, f64);

#[derive(Clone, Copy, PartialEq)]
pub struct Colour(pub u8, pub u8, pub u8);

impl Colour {
    pub const INK: Self = Self(0x22, 0x26, 0x2b);
    pub const NOISE: Self = Self(0x88, 0x8c, 0x92);
    pub const DATA: Self = Self(0xc8, 0xcd, 0xd3);

    /// Okabe and Ito's colours, then three of Tol's: all are told apart with colour blindness.
    const PALETTE: [Self; 9] = [
        Self(0x00, 0x72, 0xb2),
        Self(0xe6, 0x9f, 0x00),
        Self(0x00, 0x9e, 0x73),
        Self(0xd5, 0x5e, 0x00),
        Self(0xcc, 0x79, 0xa7),
        Self(0x56, 0xb4, 0xe9),
        Self(0x33, 0x22, 0x88),
        Self(0x99, 0x99, 0x33),
        Self(0x88, 0x22, 0x55),
    ];
    pub const COUNT: usize = Self::PALETTE.len();

    pub fn nth(index: usize) -> Self {
        Self::PALETTE[index % Self::COUNT]
    }
}

/// Sizes are in pixels.
pub enum Shape {
    Line {
        points: Vec<Point>,
        width: f64,
    },
    Dashes(Vec<Point>),
    /// Within an outline.
    Area(Vec<Point>),
    Dots {
        points: Vec<Point>,
        radius: f64,
        opacity: f64,
    },
    Ring(Point),
    /// Between two corners.
    Bar(Point, Point),
    /// Text on a disc.
    Badge(Point, String),
}

pub type Mark = (Colour, Shape);

pub fn line(colour: Colour, points: Vec<Point>) -> Mark {
    (colour, Shape::Line { points, width: 2.0 })
}

pub fn dots(colour: Colour, points: Vec<Point>) -> Mark {
    (colour, Shape::Dots { points, radius: 3.0, opacity: 1.0 })
}

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub marks: Vec<Mark>,
}

impl Panel {
    pub fn new(x: Axis, y: Axis, marks: Vec<Mark>) -> Self {
        Self { title: String::new(), x, y, marks }
    }
}

/// At most this many panels stay readable.
pub const MOST_PANELS: usize = 12;

pub struct Figure {
    pub title: String,
    /// What was left out, or how to read it.
    pub note: String,
    pub legend: Vec<(String, Colour)>,
    /// The entries of the legend from this one on are dashed.
    pub dashed_from: usize,
    pub panels: Vec<Panel>,
    /// Whether each panel takes the whole width.
    pub is_stacked: bool,
}

impl Figure {
    pub fn new(
        title: impl Into<String>,
        note: String,
        legend: Vec<(String, Colour)>,
        panels: Vec<Panel>,
    ) -> Self {
        Self {
            title: title.into(),
            note,
            legend,
            dashed_from: usize::MAX,
            panels,
            is_stacked: false,
        }
    }
}
