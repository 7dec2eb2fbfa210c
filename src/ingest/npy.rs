//! NumPy's `.npy`.
//!
//! The header is picked apart here because general parsers of Python literals take unbounded time on nested ones.

use std::io::{self, Read};

use half::f16;
use ndarray::Array2;

use super::parsed::{Cells, Parsed};
use super::table::{Cell, LineSink, excerpt};
use super::{DataReport, Layout, Limits, ReadError};

const MAX_HEADER_BYTES: usize = 1 << 16;
const MAX_AXES: usize = 64;
const CHUNK_ITEMS: usize = 1 << 13;

/// An array whose header has been read.
pub(super) struct Npy<R> {
    input: R,
    pub shape: Vec<u64>,
    pub is_fortran: bool,
    /// NumPy's letter for the kind of item, and the size that follows it.
    pub kind: (char, usize),
    pub is_big_endian: bool,
}

impl<R: Read> Npy<R> {
    pub fn open(mut input: R) -> Result<Self, ReadError> {
        let damaged = || ReadError::Invalid("the .npy header is damaged; save the array again with numpy.save".into());
        let (mut magic, mut length) = ([0; 8], [0; 4]);
        input.read_exact(&mut magic)?;
        let [0x93, b'N', b'U', b'M', b'P', b'Y', version @ 1..=3, _] = magic else { return Err(damaged()) };
        input.read_exact(&mut length[..if version == 1 { 2 } else { 4 }])?;
        let length = Some(u32::from_le_bytes(length) as usize).filter(|&length| length <= MAX_HEADER_BYTES);
        let mut header = vec![0; length.ok_or_else(damaged)?];
        input.read_exact(&mut header)?;

        let header = String::from_utf8_lossy(&header).replace(' ', "").replace('"', "'");
        let after = |key: &str| header.split_once(key).map(|(_, rest)| rest).ok_or_else(damaged);
        let between = |key: &str, end: char| after(key)?.split_once(end).map(|(inside, _)| inside).ok_or_else(damaged);
        if after("'descr':")?.starts_with('[') {
            return Err(ReadError::Invalid(
                "the array has named fields; save it as a plain 2-D array, CSV or Parquet".into(),
            ));
        }
        let item = between("'descr':'", '\'')?;
        let mut letters = item.trim_start_matches(['<', '>', '|', '=']).chars();
        let sides = between("'shape':(", ')')?.split(',').filter(|side| !side.is_empty());
        Ok(Self {
            input,
            // Python 2 wrote `3L`.
            shape: sides
                .take(MAX_AXES)
                .map(|side| side.trim_end_matches('L').parse().map_err(|_| damaged()))
                .collect::<Result<_, _>>()?,
            is_fortran: after("'fortran_order':")?.starts_with("True"),
            kind: (letters.next().ok_or_else(damaged)?, letters.as_str().parse().unwrap_or(0)),
            is_big_endian: item.starts_with('>'),
        })
    }

    /// A short string, such as the name of a sparse format.
    pub fn into_word(self) -> Result<String, ReadError> {
        let mut bytes = Vec::new();
        self.input.take(64).read_to_end(&mut bytes)?;
        Ok(bytes.into_iter().filter(u8::is_ascii_alphabetic).map(char::from).collect())
    }

    /// Every item, converted, in row-major order.
    pub fn into_vec<T: Item>(mut self, limits: &Limits) -> Result<Vec<T>, ReadError> {
        let count = self.shape.iter().fold(1u64, |count, &side| count.saturating_mul(side));
        limits.check_memory(count.saturating_mul(size_of::<T>() as u64))?;
        let count = count as usize;
        match self.kind {
            ('b' | 'u', 1) => self.read(count, |bytes| T::integer(u8::from_le_bytes(bytes).into())),
            ('u', 2) => self.read(count, |bytes| T::integer(u16::from_le_bytes(bytes).into())),
            ('u', 4) => self.read(count, |bytes| T::integer(u32::from_le_bytes(bytes).into())),
            ('u', 8) => self.read(count, |bytes| T::unsigned(u64::from_le_bytes(bytes))),
            ('i', 1) => self.read(count, |bytes| T::integer(i8::from_le_bytes(bytes).into())),
            ('i', 2) => self.read(count, |bytes| T::integer(i16::from_le_bytes(bytes).into())),
            ('i', 4) => self.read(count, |bytes| T::integer(i32::from_le_bytes(bytes).into())),
            ('i', 8) => self.read(count, |bytes| T::integer(i64::from_le_bytes(bytes))),
            ('f', 2) => self.read(count, |bytes| T::real(f16::from_le_bytes(bytes).into())),
            ('f', 4) => self.read(count, |bytes| T::real(f32::from_le_bytes(bytes).into())),
            ('f', 8) => self.read(count, |bytes| T::real(f64::from_le_bytes(bytes))),
            ('f', 16) => self.read_extended(count),
            ('c', _) => Err(ReadError::Invalid("the array is complex; send its real part or its magnitude".into())),
            (kind, _) => Err(ReadError::Invalid(format!(
                "the array's type {} is not a real number; convert it with astype(float)",
                excerpt(&kind.to_string())
            ))),
        }
    }

    fn read<const SIZE: usize, T: Item>(
        &mut self,
        count: usize,
        mut convert: impl FnMut([u8; SIZE]) -> T,
    ) -> Result<Vec<T>, ReadError> {
        let (mut items, mut chunk) = (Vec::new(), vec![[0; SIZE]; CHUNK_ITEMS]);
        let mut places = (self.is_fortran && self.shape.len() > 1).then(|| FortranPlaces::new(&self.shape));
        // In the usual order the items grow as bytes arrive, so a header that claims too much costs nothing.
        items.resize(if places.is_some() { count } else { 0 }, T::default());
        for first in (0..count).step_by(CHUNK_ITEMS) {
            let chunk = &mut chunk[..CHUNK_ITEMS.min(count - first)];
            self.input.read_exact(chunk.as_flattened_mut())?;
            if self.is_big_endian {
                chunk.iter_mut().for_each(|bytes| bytes.reverse());
            }
            // Without an early exit, the check vectorises.
            if !chunk.iter().fold(true, |all, &bytes| all & convert(bytes).is_usable()) {
                let at = first + chunk.iter().take_while(|&&bytes| convert(bytes).is_usable()).count();
                return Err(ReadError::Invalid(T::COMPLAINT.into()).at(self.place(at as u64)));
            }
            let converted = chunk.iter().map(|&bytes| convert(bytes));
            match &mut places {
                Some(places) => converted.for_each(|item| items[places.next()] = item),
                None => items.extend(converted),
            }
        }
        // Reaching the end is what makes gzip and zip verify their checksums.
        if io::copy(&mut self.input.by_ref().take(1), &mut io::sink())? > 0 {
            return Err(ReadError::Invalid("more bytes follow the array; send one array in a file".into()));
        }
        Ok(items)
    }

    /// `numpy.longdouble`, where it is x86's 80 bits. Other machines give the same name to other formats.
    fn read_extended<T: Item>(&mut self, count: usize) -> Result<Vec<T>, ReadError> {
        let (mut has_numbers, mut has_others) = (false, false);
        let items = self.read(count, |bytes| {
            let bits = u128::from_le_bytes(bytes);
            let (mantissa, exponent) = (bits as u64, i32::from((bits >> 64) as u16 & 0x7fff));
            let size = match (exponent, mantissa >> 63) {
                (0, _) if mantissa == 0 => return T::real(0.0),
                (0, _) | (_, 0) => {
                    has_others = true;
                    0.0
                }
                (0x7fff, _) if mantissa << 1 != 0 => f64::NAN,
                _ => libm::ldexp(mantissa as f64, exponent - 16383 - 63),
            };
            has_numbers = true;
            T::real(if bits >> 79 & 1 == 1 { -size } else { size })
        });
        // Round numbers of 128 bits look like zeros with padding.
        if self.is_big_endian || has_others || items.is_ok() && !has_numbers {
            return Err(ReadError::Invalid("this numpy.longdouble is not x86's; save the array as float64".into()));
        }
        items
    }

    #[cold]
    fn place(&self, item: u64) -> String {
        match self.shape[..] {
            [rows, _] if self.is_fortran => format!("item [{}, {}]", item % rows, item / rows),
            [_, columns] => format!("item [{}, {}]", item / columns, item % columns),
            _ => format!("item {item}"),
        }
    }

    fn matrix_shape(&self, limits: &Limits) -> Result<(usize, usize), ReadError> {
        match self.shape[..] {
            [0, _] | [_, 0] => Err(ReadError::no_entries()),
            [rows, columns] => limits.check_shape(rows, columns),
            _ => Err(ReadError::Invalid(format!("the array has {} dimension(s); reshape it to two", self.shape.len()))),
        }
    }

    pub fn into_matrix(self, limits: &Limits, report: &mut DataReport) -> Result<Parsed, ReadError> {
        let shape = self.matrix_shape(limits)?;
        let values =
            Array2::from_shape_vec(shape, self.into_vec::<f32>(limits)?).expect("as many items as the shape says");
        let are_ids = |column: usize| values.column(column).iter().all(|id| id.fract() == 0.0 && *id >= 0.0);
        if shape.1 == 3 && shape.0 > 20 && are_ids(0) && are_ids(1) {
            report
                .warnings
                .push("the array was read as a matrix; set `layout` to `triples` if each row is one entry".into());
        }
        report.layout = Some(Layout::Grid);
        Ok(Parsed::numbered(Cells::Grid(values), shape))
    }

    /// Gives a sink each row, after its number where `numbered`.
    pub fn into_lines(self, numbered: bool, limits: &Limits, sink: &mut impl LineSink) -> Result<(), ReadError> {
        let (_, columns) = self.matrix_shape(limits)?;
        for (row, line) in self.into_vec(limits)?.chunks(columns).enumerate() {
            let number = [Cell::Integer(row as i64)];
            sink.push(&[&number[..usize::from(numbered)], line].concat())?;
        }
        Ok(())
    }
}

/// Where the items of an array in Fortran order go in row-major order.
struct FortranPlaces {
    /// For each axis: the index, the length and the stride.
    axes: Vec<(usize, usize, usize)>,
    place: usize,
}

impl FortranPlaces {
    fn new(shape: &[u64]) -> Self {
        let stride = |axis: usize| shape[axis + 1..].iter().fold(1u64, |stride, &side| stride.saturating_mul(side));
        Self { axes: (0..shape.len()).map(|axis| (0, shape[axis] as usize, stride(axis) as usize)).collect(), place: 0 }
    }

    fn next(&mut self) -> usize {
        let place = self.place;
        for (index, length, stride) in &mut self.axes {
            (*index, self.place) = (*index + 1, self.place + *stride);
            if index < length {
                break;
            }
            (*index, self.place) = (0, self.place - *length * *stride);
        }
        place
    }
}

/// What the items of an array can be read as.
pub(super) trait Item: Clone + Default {
    /// What is wrong with one that is not usable.
    const COMPLAINT: &str = "";

    fn integer(number: i64) -> Self;
    fn unsigned(number: u64) -> Self;
    fn real(number: f64) -> Self;

    fn is_usable(&self) -> bool {
        true
    }
}

/// A value, which is NaN where it is missing.
impl Item for f32 {
    const COMPLAINT: &str = "infinity, or a number beyond 3.4e38, is not a usable value; scale it down, or make it NaN";

    fn integer(number: i64) -> Self {
        number as Self
    }

    fn unsigned(number: u64) -> Self {
        number as Self
    }

    fn real(number: f64) -> Self {
        number as Self
    }

    fn is_usable(&self) -> bool {
        !self.is_infinite()
    }
}

/// A position or a size.
impl Item for i64 {
    const COMPLAINT: &str = "a position or size of the sparse matrix is not an integer of 63 bits";

    fn integer(number: i64) -> Self {
        number
    }

    fn unsigned(number: u64) -> Self {
        number.try_into().unwrap_or(Self::MIN)
    }

    fn real(_: f64) -> Self {
        Self::MIN
    }

    fn is_usable(&self) -> bool {
        *self != Self::MIN
    }
}

impl Item for Cell<'static> {
    fn integer(number: i64) -> Self {
        Self::Integer(number)
    }

    fn unsigned(number: u64) -> Self {
        Cell::unsigned(number)
    }

    fn real(number: f64) -> Self {
        Self::Real(number)
    }
}
