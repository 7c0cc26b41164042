#include <fmt/core.h>
#include <shoal/cluster.capnp.h>
#include <shoal/jobs.capnp.h>
#include <shoal/pushes.capnp.h>
#include <shoal/stores.capnp.h>
#include <shoal/tables.capnp.h>
#include <shoal/uploads.capnp.h>

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/scoped_actor.hpp>
#include <shoal/actor.hpp>
#include <shoal/json.hpp>
#include <shoal/node.hpp>
#include <shoal/operations.hpp>

#include "actors/kit/failures.hpp"
#include "runtime/service/opened_call.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using RequestOptions = std::vector<std::pair<std::string, std::string>>;

template <class T>
Message<T> request_with(const RequestOptions& options) {
  return Message<T>::build([&](typename T::Builder out) {
    for (const auto& [name, value] : options) must(set_option(out, name, value));
  });
}

/// Calls operations through the library. It keeps the JSON of their pages.
struct LibraryCaller {
  explicit LibraryCaller(Client connected) : client(std::move(connected)) {}

  template <class T>
  Answer<T> ask(const Message<T>& request) {
    CallOptions options;
    options.observer.on_page = [&](capnp::AnyStruct::Reader page) {
      if constexpr (requires { typename T::Page; }) pages += to_json(page.as<typename T::Page>());
      return true;
    };
    return call(client, request, options);
  }

  Client client;
  std::string pages;
};

/// The same, from an actor.
struct ActorCaller {
  explicit ActorCaller(Client connected) : client(std::move(connected)) {}

  Result<Message<wire::Call::Reply>> exchange(const Message<wire::Request>& request) {
    Message<wire::Response> response;
    self->request(store, caf::infinite, request)
        .receive([&](const Message<wire::Response>& answer) { response = answer; },
                 [](const caf::error& /*error*/) { BOOST_FAIL("the store actor gave a CAF error"); });
    if (response->isFailure()) return read_failure(response->getFailure());
    return response.part(response->getCall());
  }

  template <class T>
  Answer<T> ask(const Message<T>& request) {
    const auto begun = exchange(call_request(request));
    if (!begun) return begun.error();
    if (!(*begun)->hasJob()) return begun->part((*begun)->getReply().template getAs<typename T::Reply>());
    for (std::uint64_t seen = 0;;) {
      const auto polled = must(exchange(call_request(request_with<wire::ShowJob>(
          {{"job", (*begun)->getJob()}, {"after", std::to_string(seen)}, {"wait", "5s"}}))));
      const auto news = polled->getReply().template getAs<wire::ShowJob::Reply>();
      seen = news.getNext();
      if constexpr (requires { typename T::Page; }) {
        for (const auto output : news.getPages())
          pages += to_json(output.getPage().template getAs<typename T::Page>());
      }
      if (news.hasFailure()) return read_failure(news.getFailure());
      if (news.hasReply()) return polled.part(news.getReply().template getAs<typename T::Reply>());
    }
  }

  Client client;
  std::string pages;
  caf::actor_system_config config;
  caf::actor_system system{config};
  StoreActor store = spawn_store_actor(system, client);
  caf::scoped_actor self{system};
};

/// One node, and a caller that reaches it through a socket.
template <class Caller>
struct Served {
  Node start_node(unsigned id, std::vector<std::string> join = {}) const {
    const std::string file =
        folder.write(fmt::format("node{}.toml", id),
                     fmt::format("partitions = 4\n[[nodes]]\nid = {}\naddress = \"127.0.0.1:0\"\n", id));
    return must(Node::start(file, {.id = id, .join = std::move(join), .standby = id != 0}));
  }

  template <class T>
  Message<typename T::Reply> ask(const RequestOptions& options) {
    return must(caller.ask(request_with<T>(options)));
  }

  std::string upload(const std::string& store, const std::string& rows) {
    std::string id =
        ask<wire::Upload>({{"store", store}, {"name", "rows.csv"}, {"bytes", "id,name\n"}})->getUpload();
    ask<wire::Upload>({{"store", store}, {"upload", id}, {"offset", "8"}, {"bytes", rows}});
    return id;
  }

  std::string value_in(const std::string& store) {
    return std::string(as_view(ask<wire::Get>({{"store", store}, {"keys", "1"}})->getValues()[0]));
  }

  void live_through_a_store() {
    ask<wire::CreateStore>({{"store", "notes"}, {"engine", "searchable"}});
    must(caller.ask(Message<wire::Write>::build([](wire::Write::Builder out) {
      out.setStore("notes");
      auto update = out.initUpdates(1)[0];
      update.setKey(as_data("1"));
      update.setPut(as_data("green tea"));
    })));
    BOOST_TEST(ask<wire::Search>({{"store", "notes"}, {"text", "tea"}})->getCount() == 1U);

    ask<wire::Push>({{"store", "names"}, {"uploads", upload("names", "1,one\n")}, {"key", "id"}});
    ask<wire::Push>(
        {{"store", "names"}, {"uploads", upload("names", "1,uno\n")}, {"key", "id"}, {"swap", "false"}});
    BOOST_TEST(contains(value_in("names"), "one"));
    BOOST_TEST(ask<wire::SetStore>({{"store", "names"}, {"keep", "5"}})->getInfo().getKeep() == 5U);
    ask<wire::Swap>({{"store", "names"}, {"version", "2"}});
    BOOST_TEST(contains(value_in("names"), "uno"));
    BOOST_TEST(ask<wire::Rollback>({{"store", "names"}})->getVersion() == 1U);
    BOOST_TEST(contains(value_in("names"), "one"));
    ask<wire::DropStore>({{"store", "names"}});
    const Error gone = must_fail(caller.ask(request_with<wire::Get>({{"store", "names"}, {"keys", "1"}})));
    BOOST_TEST((gone.code == ErrorCode::unknown_store));
  }

  void live_through_a_table() {
    ask<wire::Archive>({{"table", "people"}, {"uploads", upload("", "1,one\n2,two\n")}});
    ask<wire::Sql>({{"query", "select name from people where id = 2"}});
    BOOST_TEST(contains(caller.pages, "two"));
    ask<wire::DropTable>({{"table", "people"}});
    BOOST_TEST(ask<wire::ListTables>({})->getTables().size() == 0U);
  }

  void let_a_node_join() {
    const Node joiner = start_node(1, {node.address()});
    must(joiner.client());
    ask<wire::AddNode>({{"id", "1"}});
    BOOST_TEST(ask<wire::ShowCluster>({})->getNodes()[1].getPartitions() == 2U);
    BOOST_TEST(value_in("notes") == "green tea");
  }

  void live_through_all() {
    live_through_a_store();
    live_through_a_table();
    let_a_node_join();
  }

  TempFolder folder{TempFolder::Medium::memory};
  Node node = start_node(0);
  Caller caller{must(Client::connect({node.address()}, {.timeout = std::chrono::minutes(1)}))};
};

BOOST_AUTO_TEST_SUITE(service)

BOOST_FIXTURE_TEST_CASE(the_library_drives_a_store_a_table_and_a_joining_node, Served<LibraryCaller>) {
  live_through_all();
}

BOOST_FIXTURE_TEST_CASE(an_actor_drives_a_store_a_table_and_a_joining_node, Served<ActorCaller>) {
  live_through_all();
}

BOOST_FIXTURE_TEST_CASE(every_operation_is_answered_for_the_library_and_for_an_actor, Served<ActorCaller>) {
  // An empty request names nothing, so it is answered or is refused on its merits.
  const auto is_answered = [](const auto& answer) {
    return answer || (is_verdict(answer.error()) && answer.error().reason != "unknown_operation" &&
                      answer.error().reason != "malformed_message");
  };
  for (const Operation& operation : operations()) {
    BOOST_TEST_INFO_SCOPE(operation.name());
    const auto called = call_by_type(caller.client, operation.request.getProto().getId(), {}, {});
    BOOST_TEST(is_answered(called), (called ? "" : called.error().message));
    BOOST_TEST(is_answered(caller.exchange(Message<wire::Request>::build(
        [&](wire::Request::Builder out) { write_call(out.initCall(), operation, {}, {}); }))));
  }
}

BOOST_FIXTURE_TEST_CASE(an_observer_cancels_a_job_and_a_node_stops_under_one, Served<LibraryCaller>) {
  std::string rows;
  for (int row = 0; row < 400; ++row) rows += fmt::format("{},{}\n", row, std::string(20'000, 'x'));
  ask<wire::Archive>({{"table", "wide"}, {"uploads", upload("", rows)}, {"segment_rows", "20"}});
  const auto query = request_with<wire::Sql>({{"query", "select * from wide"}});

  int pages = 0;
  CallOptions options;
  options.observer.on_page = [&](capnp::AnyStruct::Reader /*page*/) { return ++pages < 2; };
  BOOST_TEST(must_fail(call(caller.client, query, options)).reason == "cancelled");
  BOOST_TEST(pages == 2);

  std::optional<Node> running = std::move(node);
  options.observer.on_page = [&](capnp::AnyStruct::Reader /*page*/) {
    running.reset();
    return true;
  };
  const Error lost = must_fail(call(caller.client, query, options));
  BOOST_TEST(lost.reason == "job_lost");
  BOOST_TEST((lost.outcome == Error::Outcome::unknown));
}

BOOST_AUTO_TEST_CASE(actors_that_fill_the_scheduler_can_make_blocking_calls) {
  const TempFolder folder(TempFolder::Medium::memory);
  const std::string rows = folder.write("rows.csv", "id,name\n1,one\n");
  caf::actor_system_config config;
  config.set("scheduler.max-threads", 2);
  caf::actor_system system(config);

  std::atomic<int> successes = 0;
  const auto use_own_node = [&](int index) {
    const auto node = Node::open(folder / fmt::format("data{}", index), {.system = &system});
    if (!node) return;
    const auto embedded = node->client();
    const auto remote = Client::connect({node->address()}, {.system = &system});
    if (!embedded || !remote) return;
    successes += embedded->push("s", {rows}, {.key = "id"}) && remote->push("s", {rows}, {.key = "id"}) &&
                 remote->rollback("s") && embedded->get("s", "1") &&
                 call(*remote, Message<wire::ListStores>());
  };
  // CAF 0.17 dereferences a null pointer, harmlessly, if a function's actor is spawned with no arguments.
  for (int index = 0; index < 4; ++index)
    system.spawn([&](caf::event_based_actor* /*self*/, int own) { use_own_node(own); }, index);
  system.await_all_actors_done();
  BOOST_TEST(successes == 4);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
