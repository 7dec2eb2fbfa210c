//! Rows of four numbers as four columns.

#[inline(always)]
pub(crate) fn columns_of(rows: &[[f32; 4]]) -> [Vec<f32>; 4] {
    let (squares, rest) = rows.as_chunks::<4>();
    let mut columns: [Vec<f32>; 4] = std::array::from_fn(|_| vec![0.0; rows.len()]);
    let [a, b, c, d] = columns.each_mut().map(|column| &mut column.as_chunks_mut::<4>().0[..squares.len()]);
    for (at, &square) in squares.iter().enumerate() {
        [a[at], b[at], c[at], d[at]] = transposed(square);
    }
    for (at, row) in (4 * squares.len()..).zip(rest) {
        columns.iter_mut().zip(row).for_each(|(column, &value)| column[at] = value);
    }
    columns
}

/// Left to the compiler, this takes twice the time.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[allow(unsafe_code)]
fn transposed(square: [[f32; 4]; 4]) -> [[f32; 4]; 4] {
    let [mut a, mut b, mut c, mut d] = pulp::cast(square);
    // SAFETY: every x86-64 processor has the instructions.
    unsafe { std::arch::x86_64::_MM_TRANSPOSE4_PS(&mut a, &mut b, &mut c, &mut d) };
    pulp::cast([a, b, c, d])
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn transposed(square: [[f32; 4]; 4]) -> [[f32; 4]; 4] {
    std::array::from_fn(|column| square.map(|row| row[column]))
}
