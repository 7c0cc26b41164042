// Looks up network vendors with plain calls.
//
//   plain_calls FOLDER KEY...      runs the folder's nodes in this process
//   plain_calls HOST:PORT KEY...   connects to a running cluster
//
// If there is no store `vendors` yet, it pushes the IEEE registry from Debian's ieee-data package.

#include <cstdio>
#include <future>
#include <shoal/client.hpp>
#include <shoal/node.hpp>

namespace {

int fail(const shoal::Error& error) {
  std::fprintf(stderr, "%s\n", error.message.c_str());
  return 3;
}

int look_up(const shoal::Result<shoal::Client>& client, const std::vector<std::string>& keys) {
  if (!client) return fail(client.error());

  auto answer = client->multi_get("vendors", keys);
  if (!answer && answer.error().code == shoal::ErrorCode::unknown_store) {
    const auto pushed =
        client->push("vendors", {"/usr/share/ieee-data/oui.csv"},
                     {.key = "Assignment", .on_duplicate = shoal::PushOptions::OnDuplicate::last});
    if (!pushed) return fail(pushed.error());
    answer = client->multi_get("vendors", keys);
  }
  if (!answer) return fail(answer.error());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    std::printf("%s: %s\n", keys[index].c_str(), answer->values[index].value_or("not found").c_str());
  }

  // The same without blocking. A real application would carry on from inside the callback.
  const auto later = std::make_shared<std::promise<bool>>();
  client->get_async("vendors", keys.front(),
                    [later](const auto& value) { later->set_value(value && *value); });
  std::printf("%s is %s, asynchronously too\n", keys.front().c_str(),
              later->get_future().get() ? "there" : "not there");
  return 0;
}

}  // namespace

int main(int count, char** words) try {
  if (count < 3) return fail({shoal::ErrorCode::invalid, "usage: plain_calls FOLDER|HOST:PORT KEY..."});
  const std::string where = words[1];
  const std::vector<std::string> keys(words + 2, words + count);
  if (where.find(':') != std::string::npos) return look_up(shoal::Client::connect({where}), keys);

  const auto node = shoal::Node::open(where);
  return node ? look_up(node->client(), keys) : fail(node.error());
} catch (const std::exception& exception) {
  return fail({shoal::ErrorCode::failed, exception.what()});
}
