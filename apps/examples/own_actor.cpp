// Looks up keys from an actor of the application's own, in an actor system that it shares with Shoal.
//
//   own_actor FOLDER STORE KEY...      runs the folder's nodes in this process
//   own_actor HOST:PORT STORE KEY...   connects to a running cluster
//
// The actor's code is the same either way.

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <cstdio>
#include <shoal/actor.hpp>
#include <shoal/node.hpp>

namespace {

using Request = shoal::Message<shoal::wire::Request>;
using Response = shoal::Message<shoal::wire::Response>;

int fail(const std::string& message) {
  std::fprintf(stderr, "%s\n", message.c_str());
  return 3;
}

Request make_get(const std::string& store, const std::vector<std::string>& keys) {
  return Request::build([&](shoal::wire::Request::Builder request) {
    auto get = request.initGet();
    get.setStore(store);
    auto list = get.initKeys(keys.size());
    for (unsigned index = 0; index < keys.size(); ++index) list.set(index, shoal::as_data(keys[index]));
  });
}

int print_values(const Response& response) {
  if (response->isFailure()) return fail(response->getFailure().getMessage());
  const auto reply = response->getGet();
  for (unsigned index = 0; index < reply.getValues().size(); ++index) {
    const std::string value(reply.getFound()[index] ? shoal::as_view(reply.getValues()[index]) : "not found");
    std::puts(value.c_str());
  }
  return 0;
}

int look_up(caf::actor_system& system, const shoal::Result<shoal::Client>& client, const Request& request) {
  if (!client) return fail(client.error().message);
  const shoal::StoreActor store = shoal::spawn_store_actor(system, *client);
  int status = 3;
  system.spawn([&](caf::event_based_actor* self) {
    // Shoal answers by the request's own deadline, so CAF's timer is not needed.
    self->request(store, caf::infinite, request).then([&](const Response& response) {
      status = print_values(response);
    });
  });
  system.await_all_actors_done();
  return status;
}

}  // namespace

int main(int count, char** words) try {
  if (count < 4) return fail("usage: own_actor FOLDER|HOST:PORT STORE KEY...");
  const std::string where = words[1];
  const Request request = make_get(words[2], {words + 3, words + count});

  caf::actor_system_config config;
  caf::actor_system system(config);
  if (where.find(':') != std::string::npos)
    return look_up(system, shoal::Client::connect({where}, {.system = &system}), request);

  const auto node = shoal::Node::open(where, {.system = &system});
  return node ? look_up(system, node->client(), request) : fail(node.error().message);
} catch (const std::exception& exception) {
  return fail(exception.what());
}
