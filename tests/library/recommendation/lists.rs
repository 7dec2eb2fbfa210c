use std::sync::LazyLock;

use bigvamp::Axis;

use super::*;

type IsKept = fn(&usize) -> bool;
type Change = fn(&mut Query);

static SHOP: LazyLock<Model> =
    LazyLock::new(|| fit_from(read(&ratings(&picks(400, 0)), &[("column_features", &catalogue())]), None).0);

#[test]
fn pages_candidates_and_filters_are_views_of_one_order() {
    let all = list(&SHOP, &filtered(1, json!({})));
    let only = |is_kept: IsKept| all.iter().copied().filter(is_kept).collect::<Vec<_>>();
    let cases: [(Value, IsKept); 6] = [
        (json!({"genres": "g2", "minutes": {"max": 30}}), |item| item % GENRES == 2 && item % 60 <= 30),
        (json!({"genres": ["g2", "g3|all", "jazz"]}), |item| [2, 3].contains(&(item % GENRES))),
        (json!({"genres": {"not": ["g0", "g1"]}, "minutes": [7, "8"]}), |item| {
            item % GENRES > 1 && [7, 8].contains(&(item % 60))
        }),
        (json!({"released": {"min": "2024-01-27"}}), |item| item % 28 >= 26),
        (json!({"title": "Album 321"}), |&item| item == 321),
        (json!({"genres": []}), |_| false),
    ];
    for (filter, is_kept) in cases {
        assert_eq!(list(&SHOP, &filtered(1, filter.clone())), only(is_kept), "{filter}");
    }
    let mut query = filtered(1, json!({}));
    query.candidates = Some((200..400).rev().map(|item| item.to_string()).collect());
    query.exclude = vec!["320".into()];
    assert_eq!(list(&SHOP, &query), only(|&item| item >= 200 && item != 320));

    for diversity in [0.0, 0.7] {
        let page = |offset, n| {
            let mut query = for_user(1);
            (query.offset, query.n, query.diversity) = (offset, n, diversity);
            SHOP.recommend(&query).items
        };
        let whole = page(0, usize::MAX);
        assert_eq!((0..6).flat_map(|number| page(70 * number, 70)).collect::<Vec<_>>(), whole);
        assert!(
            whole.len() == all.len() && whole.is_sorted_by(|a, b| a.score - a.penalty >= b.score - b.penalty - 1e-4)
        );
    }
}

#[test]
fn diversity_brings_in_other_genres() {
    let share = |diversity: f64| {
        own_genre_share(&SHOP, 0..40, |user| {
            let mut query = for_user(user);
            query.diversity = diversity;
            query
        })
    };
    assert!(share(1.0) < 0.9 * share(0.0), "{} {}", share(1.0), share(0.0));
}

#[test]
fn an_item_comes_with_its_line_and_with_liked_items_as_reasons() {
    let mut query = filtered(1, json!({"title": "Album 321"}));
    (query.attributes, query.explain) = (true, true);
    let item = SHOP.recommend(&query).items.remove(0);
    let line = json!({"title": "Album 321", "genres": "g1|all", "minutes": 21, "released": "2024-01-14"});
    assert_eq!(json!(item.attributes), line);
    let is_liked =
        |reason: &String| reason.parse().is_ok_and(|item| is_own(1, item) && picks(400, 0).contains(&(1, item)));
    assert!(
        item.because.as_ref().is_some_and(|reasons| reasons.len() == 3 && reasons.iter().all(is_liked)),
        "{item:?}"
    );
}

#[test]
fn a_stranger_gets_popular_items() {
    let answer = SHOP.recommend(&Query::new(Subject::User("?".into())));
    assert!(!answer.known && answer.items.iter().all(|item| item.item.parse::<usize>().unwrap() < 3 * GENRES));
}

#[test]
fn similar_items_and_users_share_a_genre() {
    for axis in [Axis::Rows, Axis::Columns] {
        let similar = SHOP.similar(axis, "83", 10).unwrap();
        assert!(similar.iter().filter(|other| other.id != "83" && is_own(83, other.id.parse().unwrap())).count() >= 8);
    }
}

#[test]
fn filters_and_attributes_work_under_any_task() {
    let (data, filter) = (ratings(&picks(60, 1)), filtered(1, json!({"genres": "g2"})).filter);
    for options in [
        json!({}),
        json!({"task": "implicit"}),
        json!({"task": "factorization", "rank": 2}),
        json!({"task": "recommendation"}),
    ] {
        let model = fit(from_files(&data, &[("column_features", &catalogue())]), options).0;
        let items = list(&model, &filtered(1, json!(filter)));
        assert!(items.len() > 30 && items.iter().all(|item| item % GENRES == 2));
        let similar = model.similar_items("1", 3, &filter, true).unwrap().unwrap();
        assert!(similar.len() == 3 && similar.iter().all(|other| json!(other.attributes)["genres"] == "g2|all"));
    }
}

#[test]
fn a_query_that_cannot_be_answered_names_the_field_and_the_choices() {
    for (filter, naming) in [
        (json!({"genre": "g1"}), "they have `title`, `genres`, `minutes`, `released`"),
        (json!({"genres": {"max": 3}}), "`genres` holds text"),
        (json!({"minutes": "long"}), "`minutes` holds numbers"),
        (json!({"minutes": {"most": 3}}), "`min`, `max` or `not`"),
        (json!({"released": {"min": 2024}}), "`released` holds dates"),
        (json!({"minutes": vec![1; 1001]}), "the limit is 1000"),
    ] {
        let query = filtered(1, filter);
        let error = SHOP.try_recommend(&query).unwrap_err();
        assert!(error.field == "where" && error.reason.contains(naming), "{error}");
        assert_eq!(SHOP.recommend(&query).note, Some(error.to_string()));
    }
    let completion = fit(from_files(&ratings(&picks(20, 1)), &[]), json!({})).0;
    let changes: [(&str, Change); 4] = [
        ("explain", |query| query.explain = true),
        ("diversity", |query| query.diversity = 0.5),
        ("attributes", |query| query.attributes = true),
        ("user", |query| query.events.push(bigvamp::Event::Value("1".into(), 5.0))),
    ];
    for (field, change) in changes {
        let mut query = for_user(1);
        change(&mut query);
        assert_eq!(completion.try_recommend(&query).unwrap_err().field, field);
    }
}
