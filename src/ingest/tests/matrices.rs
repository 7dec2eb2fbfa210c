use ndarray::{array, s};

use super::files::{csr, floats, gzip, npy, sparse, zip};
use super::*;

const FULL: &str = "0/0=1 0/1=2 0/2=3 1/0=4 1/1=5 1/2=6";
const SPARSE: &str = "0/0=1 0/2=2 1/1=3";

#[test]
fn npy_of_every_real_type_and_order() {
    let little_endian = |kind: char, size: usize, number: u8| match (kind, size) {
        ('f', 2) => half::f16::from(number).to_le_bytes().to_vec(),
        ('f', 4) => f32::from(number).to_le_bytes().to_vec(),
        ('f', _) => f64::from(number).to_le_bytes().to_vec(),
        _ => u64::from(number).to_le_bytes()[..size].to_vec(),
    };
    let types = ['i', 'u', 'f'].into_iter().flat_map(|kind| [1, 2, 4, 8].map(|size| (kind, size)));
    for (kind, size) in types.filter(|&item| item != ('f', 1)) {
        for (end, is_fortran) in [('<', false), ('>', false), ('<', true), ('>', true)] {
            let numbers = if is_fortran { [1, 4, 2, 5, 3, 6] } else { [1, 2, 3, 4, 5, 6] };
            let mut items = numbers.map(|number| little_endian(kind, size, number));
            items.iter_mut().filter(|_| end == '>').for_each(|item| item.reverse());
            let item = format!("{end}{kind}{size}");
            assert_eq!(
                outcome(npy(&item, is_fortran, "2, 3", &items.concat()), json!({})),
                FULL,
                "{item} {is_fortran}"
            );
        }
    }
}

#[test]
fn longdouble_is_read_where_it_is_x86s() {
    let file = |items: &[u128]| npy("<f16", false, &format!("1, {}", items.len()), bytemuck::cast_slice(items));
    let padding = 0xdead << 96;
    let items = [0x3fff_c000 << 48, 0xc001_a000 << 48, 0, 0x7fff_c000 << 48].map(|item: u128| item | padding);
    assert_eq!(outcome(file(&items), json!({})), "0/0=1.5 0/1=-5 0/2=0");
    // 1 and 1/3 in the 128 bits of other machines.
    for item in [0x3fff << 112, 0x3ffd_5555_5555_5555_5555_5555_5555_5555] {
        assert_refused(file(&[item]), json!({}), "float64");
    }
}

#[test]
fn npy_with_gaps_or_as_triples() {
    let file = floats("2, 3", &[1.0, f64::NAN, 2.0, f64::NAN, 3.0, f64::NAN]);
    for file in [gzip(&file), zip(&[("y.npy", file.clone())]), file] {
        assert_eq!(outcome(file, json!({})), SPARSE);
    }
    assert_eq!(
        outcome(floats("2, 3", &[7.0, 8.0, 0.5, 7.0, 9.0, 1.5]), json!({"layout": "triples"})),
        "7/8=0.5 7/9=1.5"
    );
}

#[test]
fn bad_arrays_are_named() {
    for (file, naming) in [
        (floats("2, 2", &[1.0, 2.0, f64::INFINITY, 3.0]), "item [1, 0]: infinity"),
        (floats("2, 2", &[1.0]), "cut off"),
        (floats("1, 1", &[1.0, 2.0]), "more bytes"),
        (floats("2,", &[1.0, 2.0]), "1 dimension(s)"),
        (floats("1, 1", &[f64::NAN]), "no entries"),
        (npy("<c8", false, "1, 1", &[0; 8]), "complex"),
        (npy("|O", false, "1, 1", &[0; 8]), "not a real number"),
    ] {
        assert_refused(file, json!({}), naming);
    }
}

#[test]
fn every_form_of_scipy_matrix() {
    let data = || floats("3,", &[1.0, 3.0, 2.0]);
    let files = [
        csr(),
        gzip(csr()),
        sparse("csc", data(), &[("indptr.npy", &[0, 1, 2, 3]), ("indices.npy", &[0, 1, 0])]),
        sparse("coo", data(), &[("row.npy", &[0, 1, 0]), ("col.npy", &[0, 1, 2])]),
        sparse("dia", floats("2, 3", &[1.0, 3.0, 9.0, 9.0, 9.0, 2.0]), &[("offsets.npy", &[0, 2])]),
        sparse(
            "bsr",
            floats("2, 1, 3", &[1.0, 0.0, 2.0, 0.0, 3.0, 0.0]),
            &[("indptr.npy", &[0, 1, 2]), ("indices.npy", &[0, 0])],
        ),
    ];
    for (at, file) in files.iter().enumerate() {
        assert_eq!(outcome(file, json!({})), SPARSE, "file {at}");
    }
    assert_refused(sparse("coo", data(), &[("row.npy", &[0, 2, 0]), ("col.npy", &[0, 1, 2])]), json!({}), "outside");
    assert_refused(
        sparse("csr", data(), &[("indptr.npy", &[0, 9, 3]), ("indices.npy", &[0, 1, 2])]),
        json!({}),
        "do not fit",
    );
}

#[test]
fn matrix_market() {
    for (kind, body, expected) in [
        ("coordinate real general", "% an \"open quote\n\n2 3 3\n1 1 1\n 2 2 3e0\r\n1 3 2", SPARSE),
        ("array integer general", "2 3\n1\n4\n2\n5\n3\n6\n", FULL),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1\n", "0/0=1 0/1=1 1/0=1"),
        ("array real symmetric", "2 2\n1\n2\n3\n", "0/0=1 0/1=2 1/0=2 1/1=3"),
        ("array real skew-symmetric", "2 2\n5\n", "0/0=0 0/1=-5 1/0=5 1/1=0"),
    ] {
        assert_eq!(outcome(format!("%%MatrixMarket matrix {kind}\n{body}"), json!({})), expected, "{kind}");
    }
    for (body, naming) in
        [("2 2 2\n1 1 1", "1 of its 2"), ("2 2 1\n0 1 1", "line 3: positions"), ("2 2 1\n3 1 1", "outside")]
    {
        assert_refused(format!("%%MatrixMarket matrix coordinate real general\n{body}"), json!({}), naming);
    }
    assert_refused("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1", json!({}), "complex");
}

#[test]
fn a_matrix_in_memory_may_have_any_layout() {
    let mut slice = array![[0.0, 0.0, 0.0], [1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [0.0, 0.0, 0.0]];
    slice.slice_collapse(s![1..3, ..]);
    for matrix in [slice, array![[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]].reversed_axes()] {
        assert_eq!(cells(&Dataset::from_matrix(matrix).unwrap()), FULL);
    }
    assert!(Dataset::from_matrix(array![[f32::INFINITY]]).unwrap_err().to_string().contains("item [0, 0]"));
}
