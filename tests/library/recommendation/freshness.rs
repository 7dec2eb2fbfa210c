use bigvamp::Event;

use super::*;

fn with_events(subject: Subject, events: impl IntoIterator<Item = Event>) -> Query {
    let mut query = Query::new(subject);
    query.events = events.into_iter().collect();
    query
}

#[test]
fn a_history_gives_one_list_whether_it_is_stored_sent_or_half_of_each() {
    let picks = picks(400, 0);
    let history = |user: usize| picks.iter().filter(move |pick| pick.0 == user).map(|pick| pick.1);
    // User 1000 is the first half of user 5.
    let half = history(5).count() / 2;
    let model = fitted(&clicks(
        &picks.iter().copied().chain(history(5).take(half).map(|item| (1000, item))).collect::<Vec<_>>(),
    ))
    .0;
    let chosen = |item: usize| Event::Choice(item.to_string());
    let basket = |user: usize| with_events(Subject::Ratings(Vec::new()), history(user).map(chosen));
    let merged = with_events(Subject::User("1000".into()), history(5).skip(half).map(chosen));
    assert_eq!(model.recommend(&merged), model.recommend(&basket(5)));
    let shared = |user: usize| {
        let trained = list(&model, &for_user(user));
        list(&model, &basket(user)).iter().filter(|item| trained.contains(item)).count()
    };
    assert!((0..50).map(shared).sum::<usize>() > 475);
}

#[test]
fn a_dislike_counts_against_its_neighbours() {
    let model = fitted(&table(",event", &picks(400, 1), |_, _, _| ",view".into())).0;
    let score_of_genre_3 = |kind: Option<&str>| {
        let events =
            kind.into_iter().flat_map(|kind| [83, 91, 99].map(|item| Event::Kind(item.to_string(), kind.into())));
        let mut query = with_events(Subject::User("0".into()), events);
        query.candidates = Some((15..25).map(|at| (at * GENRES + 3).to_string()).collect());
        model.recommend(&query).items.iter().map(|item| item.score).sum::<f64>()
    };
    let [disliked, plain, bought] = [Some("dislike"), None, Some("purchase")].map(score_of_genre_3);
    assert!(disliked < plain - 1.0 && plain < bought - 1.0, "{disliked} {plain} {bought}");
    let unknown =
        model.try_recommend(&with_events(Subject::User("0".into()), [Event::Kind("3".into(), "wink".into())]));
    assert!(unknown.unwrap_err().to_string().contains("give \"view\""));
}

#[test]
fn a_warm_start_takes_in_new_users_in_fewer_sweeps_and_is_scored_on_what_is_new() {
    let picks = picks(400, 2);
    let old: Vec<_> = picks.iter().copied().filter(|pick| pick.0 >= 120).collect();
    for write in [clicks, ratings] {
        let (earlier, cold) = (fitted(&write(&old)).0, fitted(&write(&picks)).1);
        let (model, warm) = fit_from(read(&write(&picks), &[]), Some(&earlier));
        assert!(warm.iterations < cold.iterations && own_genre_share(&model, 0..80, for_user) > 0.6, "{warm:?}");
        assert!(warm.ndcg.unwrap() > warm.baseline.unwrap().ndcg.unwrap());
        let unchanged = fit_from(read(&write(&picks), &[]), Some(&model)).1;
        assert!(unchanged.ndcg.is_none() && unchanged.warnings.iter().any(|warning| warning.contains("new entries")));
    }
}

#[test]
fn a_small_extension_needs_no_trial_and_its_new_item_reaches_the_users_whom_it_suits() {
    let picks = picks(400, 4);
    let (old, later) = picks.split_at(picks.len() * 98 / 100);
    // A third of the first genre's users choose a new item.
    let release = (0..400).step_by(3 * GENRES).map(|user| (user, ITEMS));
    let all: Vec<_> = old.iter().chain(later).copied().chain(release).collect();
    for write in [clicks, ratings] {
        let mut stages = Vec::new();
        let (earlier, options) = (fitted(&write(old)).0, options(json!({"task": "recommendation", "rank": 16})));
        let mut note = |progress: &Progress| stages.push(progress.stage);
        let (model, summary) = bigvamp::fit(read(&write(&all), &[]), &options, Some(&earlier), &mut note).unwrap();
        assert!(stages.iter().all(|&stage| stage == bigvamp::Stage::Final), "{stages:?}");
        assert!(summary.ndcg.unwrap() > summary.baseline.unwrap().ndcg.unwrap());
        let gets_it = |user: &usize| list(&model, &for_user(*user)).contains(&ITEMS);
        let [suited, others] =
            [GENRES, GENRES + 1].map(|first| (first..400).step_by(3 * GENRES).filter(gets_it).count());
        assert!(suited > 8 && others < 3, "{suited} {others}");
    }
}

#[test]
fn an_item_that_nobody_has_chosen_goes_to_the_users_whom_its_features_suit() {
    let model = fit_from(read(&clicks(&picks(400, 3)), &[("column_features", &catalogue())]), None).0;
    let is_suited = |user: usize| {
        let mut query = for_user(user);
        query.candidates = Some((ITEMS..ITEMS + GENRES).map(|item| item.to_string()).collect());
        is_own(user, list(&model, &query)[0])
    };
    let suited = (0..80).filter(|&user| is_suited(user)).count();
    assert!(suited > 60, "{suited}");
}
