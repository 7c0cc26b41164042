#include <cmath>

#include "storage/objects/group_schedule.hpp"
#include "storage/objects/object_store.hpp"
#include "storage/objects/tier_costs.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// The ids of up to `count` requests, in the order that they are served.
std::string serve(GroupSchedule& schedule, std::size_t count = 100) {
  std::string order;
  while (order.size() < count) {
    if (const auto request = schedule.take()) {
      order += static_cast<char>(request->id);
    } else if (schedule.move_on() == GroupSchedule::Move::none) {
      break;
    }
  }
  return order;
}

BOOST_AUTO_TEST_SUITE(devices)

BOOST_AUTO_TEST_CASE(the_papers_layout_takes_two_switches_and_five_when_pulled) {
  const std::vector<GroupRequest> requests{{1, 'c', 1, 2}, {1, 'C', 3, 2}, {1, 'b', 1, 1},
                                           {1, 'B', 2, 1}, {1, 'a', 1, 0}, {1, 'A', 2, 0}};
  GroupSchedule skipper(SchedulingPolicy::rank);
  GroupSchedule pulled(SchedulingPolicy::rank);
  for (const GroupRequest& request : requests) {
    skipper.add(request);
    pulled.add(request);
    serve(pulled);
  }
  BOOST_TEST(serve(skipper) == "abcABC");
  BOOST_TEST(skipper.switches() == 2);
  BOOST_TEST(pulled.switches() == 5);
}

BOOST_AUTO_TEST_CASE(relations_take_turns_within_a_group) {
  GroupSchedule schedule(SchedulingPolicy::rank);
  for (const char id : std::string("aaabbc"))
    schedule.add({1, static_cast<std::uint32_t>(id), 0, static_cast<std::uint32_t>(id)});
  BOOST_TEST(serve(schedule) == "abcaba");
}

BOOST_AUTO_TEST_CASE(rank_serves_a_lone_query_that_max_queries_starves) {
  const auto order_under = [](SchedulingPolicy policy) {
    GroupSchedule schedule(policy);
    schedule.add({100, 'x', 0});
    schedule.add({101, 'x', 0});
    schedule.add({102, 'L', 1});
    std::string order;
    for (std::uint64_t query = 0; query < 10; query += 2) {
      order += serve(schedule, 2);
      schedule.add({query, 'x', 0});
      schedule.add({query + 1, 'x', 0});
    }
    return order + serve(schedule);
  };
  BOOST_TEST(order_under(SchedulingPolicy::max_queries) == "xxxxxxxxxxxxL");
  BOOST_TEST(order_under(SchedulingPolicy::rank) == "xxLxxxxxxxxxx");
}

BOOST_AUTO_TEST_CASE(fcfs_does_not_merge_queries_that_share_a_group) {
  for (const auto& [policy, order] :
       {std::pair(SchedulingPolicy::fcfs, "abc"), std::pair(SchedulingPolicy::rank, "acb")}) {
    GroupSchedule schedule(policy);
    schedule.add({1, 'a', 0});
    schedule.add({2, 'b', 1});
    schedule.add({3, 'c', 0});
    BOOST_TEST(serve(schedule) == order);
  }
}

BOOST_AUTO_TEST_CASE(a_visit_waits_for_a_full_query_but_not_for_a_stalled_one) {
  GroupSchedule schedule(SchedulingPolicy::rank);
  schedule.add({1, 'a', 0});
  schedule.add({1, 'b', 0});
  BOOST_TEST(serve(schedule, 1) == "a");
  schedule.add({2, 'c', 1});
  schedule.set_readiness(1, GroupSchedule::Readiness::full);
  BOOST_TEST(serve(schedule).empty());
  schedule.set_readiness(1, GroupSchedule::Readiness::stalled);
  BOOST_TEST(serve(schedule) == "c");
  schedule.set_readiness(1, GroupSchedule::Readiness::ready);
  BOOST_TEST(serve(schedule) == "b");
}

BOOST_AUTO_TEST_CASE(a_cold_tier_divides_costs_as_in_the_paper) {
  for (const auto& [price, of_three, of_four] :
       {std::tuple(0.1, 1703, 1444), std::tuple(0.2, 1637, 1408), std::tuple(1.0, 1250, 1175)}) {
    BOOST_TEST(std::lround(must(compare_tiers(1e5, {}, three_tiers, price)).factor() * 1000) == of_three);
    BOOST_TEST(std::lround(must(compare_tiers(1e5, {}, four_tiers, price)).factor() * 1000) == of_four);
  }
  BOOST_TEST(contains(must_fail(compare_tiers(1, {}, {0.5, 0.2}, 1)).message, "70%"));
}

BOOST_AUTO_TEST_CASE(a_folder_keeps_objects_and_nothing_outside_it_can_be_named) {
  const TempFolder folder(TempFolder::Medium::memory);
  const auto store = must(open_object_store(folder / "device", {}));
  for (const char* name : {"t/1", "t/2", "u"}) must(store->put(name, "0123456789", ObjectStore::Tier::cold));
  std::string bytes(4, ' ');
  must(store->read("t/2", std::vector<ByteRange>{{1, 1}, {7, 3}}, bytes));
  BOOST_TEST(bytes == "1789");
  BOOST_TEST(contains(must_fail(store->read("u", std::vector<ByteRange>{{8, 4}}, bytes)).message, "shorter"));
  must(store->remove("t/1"));
  BOOST_TEST(must(store->list("t")).size() == 1);
  BOOST_TEST(contains(must_fail(store->read("t/1", {}, bytes)).message, "t/1 is missing"));
  BOOST_TEST(
      contains(must_fail(store->put("../out", "", ObjectStore::Tier::hot)).message, "cannot name an object"));
  BOOST_TEST(must_fail(check_object_url("s3://key:hunter2@bucket")).message.find("hunter2") ==
             std::string::npos);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
