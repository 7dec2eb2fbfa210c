use std::cell::Cell;

use bigvamp::{FitError, Observer, Stage};

use super::*;

#[test]
fn every_kind_of_log_gives_lists_that_beat_popularity() {
    let picks = picks(400, 0);
    let counts = table(",plays", &picks, |at, _, _| format!(",{}", 1 << (at % 20)));
    let events = table(",event,time", &picks, |at, _, _| format!(",{},{at}", ["view", "buy"][at % 2]));
    for data in [clicks(&picks), ratings(&picks), counts, events] {
        let (model, summary) = fitted(&data);
        let (ndcg, baseline) = (summary.ndcg.unwrap(), summary.baseline.clone().unwrap());
        assert!(baseline.name == "popularity" && ndcg > 1.5 * baseline.ndcg.unwrap(), "{summary:?}");
        assert_eq!(
            summary.rmse_baseline.iter().any(|biases| biases.rmse.unwrap() > summary.rmse),
            data.contains("rating")
        );
        assert!(summary.converged && summary.warnings.is_empty() && summary.coverage.unwrap() > 0.3, "{summary:?}");
        assert!(own_genre_share(&model, 0..80, for_user) > 0.6);
    }
}

#[test]
fn predictions_are_those_of_completion() {
    let data = ratings(&picks(200, 1));
    let (lists, completion) = (fitted(&data).0, fit(from_files(&data, &[]), json!({"rank": 16})).0);
    let best = lists.recommend(&for_user(3)).items.remove(0);
    let expected = completion.predict("3", &best.item);
    assert_eq!((lists.predict("3", &best.item), best.rating, best.std), (expected, Some(expected.value), expected.std));
    assert!(completion.recommend(&for_user(3)).note.unwrap().contains("task: recommendation"));
}

#[test]
fn the_reported_score_does_not_flatter() {
    // On picks at random no list can do better than chance, however many weights are learned.
    let mut rng = rng(0);
    let noise: Vec<_> = (0..30_000).map(|_| (rng.random_range(0..1500), rng.random_range(0..ITEMS))).collect();
    assert!(fitted(&clicks(&noise)).1.ndcg.unwrap() < 0.03);

    // Users go on buying what they have bought, which no list is asked to find.
    let picks = picks(1000, 2);
    let once = fitted(&table(",time", &picks, |at, _, _| format!(",{at}"))).1.ndcg.unwrap();
    let hits: Vec<_> =
        picks[..picks.len() / 2].iter().copied().filter(|&(user, item)| is_own(user, item) && item < 40).collect();
    let again = fitted(&table(",time", &[&picks[..], &hits].concat(), |at, _, _| format!(",{at}"))).1.ndcg.unwrap();
    assert!((again / once - 1.0).abs() < 0.15, "{again} against {once}");

    let (past, future) = picks.split_at(picks.len() * 9 / 10);
    let own = fitted(&clicks(past)).1.ndcg.unwrap();
    let given = fit_from(read(&clicks(past), &[("validation", &clicks(future))]), None).1.ndcg.unwrap();
    assert!(own != given && (0.7..1.15).contains(&(own / given)), "{own} against {given}");
}

#[test]
fn recent_events_count_for_more() {
    // Each user turns to the next genre at some time.
    let turned = |(at, (user, item)): (usize, (usize, usize))| (user, (item + usize::from(at > 15 * user)) % ITEMS);
    let mut picks: Vec<_> = picks(400, 3).into_iter().enumerate().map(turned).collect();
    // One user turns from genre 1 to genre 2, and another the other way round.
    for genres in [[1, 2], [2, 1]] {
        picks.extend((0..16).map(|at| (400 + genres[0], at % 8 * GENRES + genres[at / 8])));
    }
    let model = fitted(&table(",time", &picks, |at, _, _| format!(",{at}"))).0;
    let lead = |user: usize| {
        let items = model.recommend(&filtered(user, json!({}))).items;
        let total = |genre| {
            items
                .iter()
                .filter(|item| item.item.parse::<usize>().unwrap() % GENRES == genre)
                .map(|item| item.score)
                .sum::<f64>()
        };
        total(2) - total(1)
    };
    assert!(lead(401) > lead(402), "{} {}", lead(401), lead(402));
}

#[test]
fn the_model_is_the_same_on_any_threads_and_after_storage() {
    let data = table(",rating,time", &picks(300, 4), |at, _, item| format!(",{},{}", 1 + item % 5, at / 3));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fit_from(read(&data, &[("column_features", &catalogue())]), None).0)
    });
    assert!(stored(&one) == stored(&three));
    let (loaded, mut query) = (Model::read_from(&stored(&one)[..]).unwrap(), filtered(7, json!({"genres": "g7"})));
    (query.explain, query.attributes, query.events) = (true, true, vec![bigvamp::Event::Value("3".into(), 5.0)]);
    assert_eq!(loaded.recommend(&query), one.recommend(&query));
}

#[test]
fn tiny_and_odd_logs_give_finite_lists_and_say_that_they_were_not_scored() {
    for data in [
        "user,item\na,x\n",
        "user,item\na,x\nb,y\nc,z\n",
        "user,item,rating\na,x,-5\na,y,-1\nb,x,-2\nb,z,-4\n",
        "user,item,count\na,x,3e38\na,x,3e38\na,y,1e-38\nb,z,-3e38\n",
        "user,item,event,time\na,x,dislike,1\nb,y,buy,1\nb,z,view,1e19\n",
    ] {
        let (model, summary) = fit(read(data, &[]), json!({"task": "recommendation"}));
        assert!(summary.ndcg.is_none() && summary.warnings.iter().any(|warning| warning.contains("not scored")));
        let wild = Subject::Ratings(vec![("x".into(), 1e300), ("y".into(), f64::NAN), ("z".into(), -1e300)]);
        for subject in [Subject::User("a".into()), Subject::User("?".into()), wild] {
            let mut query = Query::new(subject);
            (query.include_seen, query.explain, query.diversity) = (true, true, 1.0);
            let items = model.recommend(&query).items;
            assert_eq!(items.len(), model.column_ids().len(), "{data}");
            assert!(items.iter().all(|item| (item.score + item.std + item.penalty).is_finite()), "{data}: {items:?}");
        }
    }
}

#[test]
fn progress_counts_through_all_stages_and_a_fit_can_be_canceled_at_any_point() {
    struct Impatient(Cell<u32>);
    impl Observer for Impatient {
        fn progress(&mut self, _: &Progress) {}

        fn canceled(&self) -> bool {
            self.0.replace(self.0.get().saturating_sub(1)) == 0
        }
    }
    let (data, options) = (read(&ratings(&picks(100, 5)), &[]), options(json!({"task": "recommendation", "rank": 4})));
    let mut steps = Vec::new();
    let summary =
        bigvamp::fit(data.clone(), &options, None, &mut |step: &Progress| steps.push(step.clone())).unwrap().1;
    assert!(steps.iter().map(|step| step.iteration).eq(1..=summary.iterations));
    steps.dedup_by_key(|step| step.stage);
    assert!(steps.iter().map(|step| step.stage).eq([Stage::Choices, Stage::Gaussian, Stage::Final]));
    for patience in (0..summary.iterations).step_by(3) {
        let outcome = bigvamp::fit(data.clone(), &options, None, &mut Impatient(patience.into()));
        assert_eq!(outcome.unwrap_err(), FitError::Canceled);
    }
}
