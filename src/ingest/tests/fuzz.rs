//! Mutates good files. Whatever comes of that is read soundly or refused. `FUZZ_CASES` makes the run longer.

use std::panic::catch_unwind;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::files::{csr, floats, gzip, npy, parquet, parquet_with_lists, sparse, zip};
use super::*;

const TOKENS: &str = ", ; \t :: | \" \"\" \n \r \r\n # % [ ] { } : ( ) - . e 0 1 -1 NA NaN null inf 1e99 é \u{feff} \\ sep= \
                      user item weight 4294967296 18446744073709551615 \0";

fn good_files() -> Vec<Vec<u8>> {
    let texts = [
        "user,item,rating,weight\n1,2,3.5,1\n1,\"x\",4,2\n2,2,1,1\n",
        "Title\n\n;a;b\nx;1,5;\ny;2;3,5\n",
        "1::2::3::964982703\n1::3::4::964982703\n",
        "a b c\nr1 1.5 2 3\nr2 4 5 6\nr3 7 8 9\n",
        ",,1,2,3,4,5,6\n,a,1,2,3,4,5,6\n,b,1,,3,4,5,6\n",
        "# user item rating\n--- --- ---\n\"a\\\"\" 2 3\n1 2 3\n(2 rows)\n",
        r#"[["user", "item", "rating"], [1, 2, "1,5"]]"#,
        "user items\n1 10 11 12\n2 11\n3 10 12 13 14\n4 14 10\n",
        "a,\"[1, 2]\"\nb,\"[2, 3, 4]\"\nc,[5]\nd,\"[1, 2, 3, 6]\"\n",
        "1:\n7,3,2005-09-06\n8,5,2005-05-13\n2:\n7,4,2005-10-19\n",
        "4.5 1:1 10:1\n3 2:1 10:1 # seen twice\n3 2:1 11:1\n",
        "+1 qid:3 1:0.5 3:2\n-1 2:1.5\n+1 1:4 2:1 3:-2\n",
        "id|genres|year\n1|a|1995-01-01\n2|a|1996-01-01\n",
        r#"{"rank": 2, "entries": [[1, 2, 3.5], ["a", "b", null]]}"#,
        r#"{"matrix": [[1, null], [2, 3]]}"#,
        "{\"user\": 1, \"item\": 2, \"rating\": 3}\n{\"user\": 2, \"tags\": [1], \"item\": 2, \"rating\": 1}\n",
        "%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 2\n1 1 1.5\n3 2 2\n",
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    ];
    let binary = [
        floats("2, 3", &[1.0, 2.0, 3.0, 1.0, f64::NAN, 6.0]),
        npy(">i2", true, "2, 2", &[0, 1, 0, 2, 0, 3, 0, 4]),
        csr(),
        parquet("", &[("1", 2, Some(4.5)), ("b", 2, None), ("b", 3, Some(1.0))]),
        parquet("", &[("1", 2, Some(4.5))]).repeat(2),
        parquet_with_lists(),
        gzip(texts[0]),
    ];
    texts.map(Vec::from).into_iter().chain(binary).collect()
}

fn mutate(file: &mut Vec<u8>, rng: &mut Xoshiro256PlusPlus) {
    let start = rng.random_range(0..=file.len());
    let span = start..file.len().min(start + rng.random_range(0..4));
    let tokens: Vec<_> = TOKENS.split(' ').chain([" "]).collect();
    let replacement = match rng.random_range(0..12) {
        0 => return file.truncate(start),
        1 => return drop(file.drain(..start)),
        2 => Vec::new(),
        3 => file[span.clone()].repeat(rng.random_range(2..40)),
        4..7 => span.clone().map(|_| rng.random()).collect(),
        _ => tokens.choose(rng).unwrap().as_bytes().to_vec(),
    };
    file.splice(span, replacement);
}

/// The checksums of an archive stop mutated bytes early, so its arrays are drawn instead.
fn random_sparse(rng: &mut Xoshiro256PlusPlus) -> Vec<u8> {
    let mut array = || {
        (0..rng.random_range(1..5)).map(|at| *[at, at, at, 3, -1, i32::MAX].choose(rng).unwrap()).collect::<Vec<_>>()
    };
    let arrays = ["indptr.npy", "indices.npy", "row.npy", "col.npy", "offsets.npy"].map(|name| (name, array()));
    let shapes = [("2,", 2), ("3,", 3), ("2, 3", 6), ("2, 0", 0), ("2, 1, 3", 6), ("0, 4294967296, 4294967296", 0)];
    let (shape, count) = *shapes.choose(rng).unwrap();
    let form = ["csr", "csc", "coo", "dia", "bsr"].choose(rng).unwrap();
    sparse(form, floats(shape, &vec![1.0; count]), &arrays.each_ref().map(|(name, values)| (*name, values.as_slice())))
}

fn assert_sound(data: &Dataset) {
    assert_eq!(data.observations.shape(), (data.row_ids.len(), data.column_ids.len()));
    assert!(data.report.entries > 0 && data.observations.values().iter().all(|value| value.is_finite()));
    // Loading checks the bounds that the kernels trust.
    let mut stored = Vec::new();
    data.write_to(&mut stored).unwrap();
    assert_eq!(Dataset::read_from(stored.as_slice()).unwrap().observations, data.observations);
}

#[test]
fn no_file_makes_a_parser_panic() {
    let cases = std::env::var("FUZZ_CASES").map_or(2000, |cases| cases.parse().unwrap());
    let limits = Limits { max_bytes: 1 << 20, max_memory: 16 << 20, max_side: 100_000 };
    let files = good_files();
    let options = [
        json!({"task": "implicit"}),
        json!({"task": "clustering"}),
        json!({"layout": "edges"}),
        json!({"layout": "grid"}),
        json!({"layout": "triples"}),
        json!({"layout": "lists", "task": "implicit"}),
        json!({"layout": "lists", "task": "recommendation", "header": true}),
        json!({"layout": "blocks"}),
        json!({"layout": "libfm"}),
        json!({"layout": "libsvm", "missing_values": [1, 2]}),
        json!({"task": "recommendation", "ignore_fields": [3]}),
        json!({"header": true, "row_labels": true}),
        json!({"header": false, "skip_lines": 1}),
        json!({"delimiter": "space", "decimal": ","}),
        json!({"row_field": 2, "weight_field": "weight"}),
        json!({"format": "mtx"}),
        json!({"format": "json"}),
    ];
    let mut accepted = 0;
    for seed in 0..cases {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut file = files.choose(rng).unwrap().clone();
        (0..rng.random_range(1..4)).for_each(|_| mutate(&mut file, rng));
        let file = if seed % 20 == 0 { random_sparse(rng) } else { file };
        let in_parts = |file: Vec<u8>, other: &Vec<u8>| zip(&[("k=1/0", file), ("k=2/0", other.clone())]);
        let file = if seed % 20 == 1 { in_parts(file, files.choose(rng).unwrap()) } else { file };
        let options = options.choose(rng).filter(|_| rng.random()).cloned().unwrap_or(json!({}));
        let part = ["data", "data", "data", "validation", "row_features"].choose(rng).unwrap();
        let parts = [(*part, file.as_slice()), ("data", files[0].as_slice())];
        let outcome = catch_unwind(|| read_parts(&parts, options.clone(), &limits).inspect(assert_sound));
        match outcome {
            Ok(Ok(_)) => accepted += 1,
            Ok(Err(ReadError::Invalid(_) | ReadError::TooLarge(_) | ReadError::OutOfMemory(_))) => {}
            _ => panic!("seed {seed}: {part} b\"{}\" with {options}", file.escape_ascii()),
        }
    }
    assert!(accepted > cases / 20, "only {accepted} files got past the checks");
}
