//! Walks Thrift's compact protocol, in which Parquet writes its footer and its page headers.
//!
//! The `parquet` crate keeps its own reader private, and trusts the sizes that it finds.

const DEEPEST: usize = 16;

/// What [`walk`] reports to its visitor, together with the path of field ids.
#[derive(Clone, Copy)]
pub enum Item {
    Integer(i64),
    /// A string of this length.
    Text(usize),
    EndOfStruct,
}

/// Takes a variable-length integer off `bytes`.
pub fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

pub fn zigzag(bytes: &mut &[u8]) -> Option<i64> {
    varint(bytes).map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
}

/// Takes a struct off `bytes`, or gives `None` where there is none.
pub fn walk(bytes: &mut &[u8], visit: &mut dyn FnMut(&[i64], Item)) -> Option<()> {
    walk_value(bytes, 12, &mut Vec::new(), 0, visit)
}

fn walk_value(
    bytes: &mut &[u8],
    kind: u8,
    path: &mut Vec<i64>,
    depth: usize,
    visit: &mut dyn FnMut(&[i64], Item),
) -> Option<()> {
    match kind {
        _ if depth > DEEPEST => return None,
        // A boolean in a list, or a byte.
        1..=3 => drop(bytes.split_off_first()?),
        4..=6 => visit(path, Item::Integer(zigzag(bytes)?)),
        7 => drop(bytes.split_off(..8)?),
        8 => {
            let length = usize::try_from(varint(bytes)?).ok()?;
            visit(path, Item::Text(bytes.split_off(..length)?.len()));
        }
        9 | 10 => {
            let head = *bytes.split_off_first()?;
            let length = if head >> 4 == 15 { varint(bytes)? } else { (head >> 4).into() };
            (0..length).try_for_each(|_| walk_value(bytes, head & 15, path, depth + 1, visit))?;
        }
        12 => {
            let mut id = 0_i64;
            while let head @ 1.. = *bytes.split_off_first()? {
                id = if head >> 4 == 0 { zigzag(bytes)? } else { id + i64::from(head >> 4) };
                path.push(i16::try_from(id).ok()?.into());
                match head & 15 {
                    // A boolean field's value is its type.
                    kind @ (1 | 2) => visit(path, Item::Integer((kind == 1).into())),
                    kind => walk_value(bytes, kind, path, depth + 1, visit)?,
                }
                path.pop();
            }
            visit(path, Item::EndOfStruct);
        }
        _ => return None,
    }
    Some(())
}
