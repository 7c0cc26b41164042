#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/objects/json_answer.hpp"
#include "storage/objects/name_nodes.hpp"
#include "storage/objects/store_kinds.hpp"
#include "storage/objects/stream_reader.hpp"

namespace shoal {
namespace {

constexpr unsigned listing_depth_max = 32;

ObjectInfo info_of_hdfs_file(const std::string& name, const JsonAnswer& status) {
  const std::uint64_t bytes = parse_count(status["length"].written()).value_or(0);
  return {name, bytes, fmt::format("{}@{}", bytes, status["modificationTime"].written())};
}

/// Hadoop's WebHDFS, which HttpFS speaks too. The name node sends reads and writes on to a data node.
class HdfsStore final : public ObjectStore {
 public:
  HdfsStore(WebPlace place, std::vector<std::string> hosts, std::string login, WebRequest common,
            const ObjectStoreOptions& options)
      : place_(std::move(place)),
        login_(std::move(login)),
        common_(std::move(common)),
        web_(options.retry_ms),
        name_nodes_(std::move(hosts), web_, common_.stall_limit) {}

  Result<> put(const std::string& name, const ObjectBody& body, Tier) override {
    // A file can be seen while it is being written.
    const std::string draft = name + ".new";
    SHOAL_LET(response, exchange(draft, [&](std::size_t node) { return create(node, draft, body); }));
    return response.is_success() ? move(draft, name) : refusal(name, response);
  }

  Result<std::string> get(const std::string& name, std::size_t bytes_max) override {
    SHOAL_LET(response, send("GET", name, "OPEN"));
    if (!response.is_success()) return refusal(name, response);
    return take_whole(place_.url_of(name), std::move(response), bytes_max);
  }

  Result<> move(const std::string& from, const std::string& to) override {
    SHOAL_TRY(check_object_name(to));
    const std::string operation =
        "RENAME&renameoptions=OVERWRITE&destination=" + percent_encode(place_.path + to, "/");
    bool lost_an_answer = false;
    SHOAL_LET(response, exchange(from, [&](std::size_t node) {
                auto answer = web_.send_once(request_for(node, "PUT", from, operation));
                lost_an_answer |= !answer;
                return answer;
              }));
    if (response.is_success() && JsonAnswer(response.body)["boolean"].written() != "false") return {};
    if (response.status == 404 && lost_an_answer) {
      SHOAL_LET(moved, describe(to));
      if (moved) return {};
    }
    return refusal(from, response);
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into,
                           const ObjectReadOptions& options) override {
    SHOAL_TRY(check_object_name(name));
    std::size_t node = name_nodes_.active();
    const auto retry = [&](const WebResponse* response, unsigned attempt) {
      return name_nodes_.pause_to_retry(node, response, attempt);
    };
    const auto request = [&](std::uint64_t offset, std::optional<std::uint64_t> bytes) {
      node = name_nodes_.active();
      return request_for(
          node, "GET", name,
          fmt::format("OPEN&offset={}{}", offset, bytes ? fmt::format("&length={}", *bytes) : ""));
    };
    const auto refuse = [&](const WebResponse& response) { return refusal(name, response); };
    auto state =
        streams_.read({place_.url_of(name), request, false, refuse, retry, {}, options}, ranges, into);
    if (options.identity.empty()) return state;
    // The answer to OPEN says nothing about the file, so the name node is asked afterwards.
    SHOAL_LET(found, describe(name));
    if (!found) return missing_object(place_.url_of(name));
    if (found->identity != options.identity) return changed_object(place_.url_of(name));
    return state;
  }

  Result<std::optional<ObjectInfo>> describe(const std::string& name) override {
    SHOAL_LET(response, send("GET", name, "GETFILESTATUS"));
    if (response.status == 404) return std::optional<ObjectInfo>();
    const JsonAnswer status = JsonAnswer(response.body)["FileStatus"];
    if (!response.is_success() || status.written().empty()) return refusal(name, response);
    return status["type"].text() == "DIRECTORY" ? std::nullopt
                                                : std::optional(info_of_hdfs_file(name, status));
  }

  Result<std::vector<ObjectInfo>> list(const std::string& prefix) override {
    std::vector<ObjectInfo> objects;
    SHOAL_TRY(walk(prefix.substr(0, prefix.rfind('/') + 1), prefix, 0, objects));
    std::ranges::sort(objects, {}, &ObjectInfo::name);
    return objects;
  }

  Result<> remove(const std::string& name) override {
    SHOAL_LET(response, send("DELETE", name, "DELETE&recursive=false"));
    return response.is_success() || response.status == 404 ? Result<>() : refusal(name, response);
  }

 private:
  bool is_secure() const { return place_.scheme == "swebhdfs"; }

  WebRequest request_for(std::size_t node, std::string_view method, const std::string& name,
                         std::string_view operation) const {
    WebRequest request = common_;
    request.method = method;
    request.url =
        fmt::format("{}://{}/webhdfs/v1{}?op={}{}", is_secure() ? "https" : "http", name_nodes_.host(node),
                    percent_encode(place_.path + name, "/"), operation, login_);
    request.follows_redirects = method == "GET";
    if (method == "PUT") request.headers.emplace_back("Content-Type: application/octet-stream");
    return request;
  }

  /// Repeats what `ask` does with a name node until its answer is final.
  Result<WebResponse> exchange(const std::string& name,
                               const std::function<Result<WebResponse>(std::size_t node)>& ask) {
    SHOAL_TRY(check_object_name(name));
    for (unsigned attempt = 1;; ++attempt) {
      const std::size_t node = name_nodes_.active();
      auto response = ask(node);
      if (!name_nodes_.pause_to_retry(node, response ? &*response : nullptr, attempt))
        return response ? std::move(response) : response.error().at(place_.url_of(name));
    }
  }

  Result<WebResponse> send(std::string_view method, const std::string& name, std::string_view operation) {
    return exchange(
        name, [&](std::size_t node) { return web_.send_once(request_for(node, method, name, operation)); });
  }

  /// Both steps are repeated together, so that the name node can choose another data node.
  Result<WebResponse> create(std::size_t node, const std::string& name, const ObjectBody& body) {
    WebRequest request = request_for(node, "PUT", name, "CREATE&overwrite=true");
    SHOAL_LET(directions, web_.send_once(request));
    if (directions.is_success()) return Error{ErrorCode::failed, "the server named no data node to write to"};
    request.url = directions.header("location");
    if (directions.status != 307 || (is_secure() && !request.url.starts_with("https:"))) return directions;
    request.body = body;
    return web_.send_once(request);
  }

  /// Only the exception's name is shown: its message can repeat a token.
  Error refusal(const std::string& name, const WebResponse& response) const {
    if (response.status == 404) return missing_object(place_.url_of(name));
    const std::string exception = hdfs_exception(response);
    const bool is_about_login = response.status == 401 || exception == "AccessControlException" ||
                                exception == "SecurityException" || exception == "InvalidToken" ||
                                exception == "AuthorizationException" ||
                                (response.status == 403 && exception.empty());
    std::string_view remedy;
    if (exception == "StandbyException") {
      remedy = "\nNo name node in the URL is active and ready. List them all, as HOST:PORT,HOST:PORT.";
    } else if (is_hdfs_unready(exception)) {
      remedy = "\nThe name node is starting, or is in safe mode. Try again later.";
    } else if (is_about_login) {
      remedy = "\nCheck HADOOP_USER_NAME, or SHOAL_SOURCE_ORIGIN and SHOAL_SOURCE_TOKEN.";
    }
    return make_error(ErrorCode::failed, "{}: the server answered {} {}{}", place_.url_of(name),
                      response.status, quote(exception), remedy);
  }

  Result<> walk(const std::string& within, const std::string& prefix, unsigned depth,
                std::vector<ObjectInfo>& objects) {
    if (depth > listing_depth_max)
      return invalid("{} is more than {} folders deep", place_.url_of(within), listing_depth_max);
    SHOAL_LET(response, send("GET", within, "LISTSTATUS"));
    if (response.status == 404) return {};
    const JsonAnswer entries = JsonAnswer(response.body)["FileStatuses"]["FileStatus"];
    if (!response.is_success() || !entries.is_array()) return refusal(within, response);
    for (const JsonAnswer& entry : entries.elements()) {
      const std::string name = within + entry["pathSuffix"].text();
      // A file that is listed as if it were a folder gives itself, with no name.
      if (name == within || !name.starts_with(prefix)) continue;
      if (entry["type"].text() == "DIRECTORY") {
        SHOAL_TRY(walk(name + "/", prefix, depth + 1, objects));
      } else {
        objects.push_back(info_of_hdfs_file(name, entry));
      }
      if (objects.size() > listed_objects_max)
        return make_error(ErrorCode::too_large, "{} has more than {} files", place_.url_of(prefix),
                          listed_objects_max);
    }
    return {};
  }

  WebPlace place_;
  std::string login_;  ///< The end of every query.
  WebRequest common_;
  WebClient web_;
  NameNodes name_nodes_;
  StreamReader streams_;
};

}  // namespace

Result<std::unique_ptr<ObjectStore>> open_hdfs_store(WebPlace place, const Credentials& credentials,
                                                     const ObjectStoreOptions& options) {
  const std::string token = place.token_in(credentials);
  const std::string user = credentials.find({"HADOOP_USER_NAME"});
  std::string login = !token.empty()  ? "&delegation=" + percent_encode(token)
                      : !user.empty() ? "&user.name=" + percent_encode(user)
                                      : "";
  SHOAL_LET(hosts, find_name_nodes(place.host, place.scheme == "swebhdfs", credentials));
  SHOAL_LET(common, common_request(credentials, credentials.find({"CURL_CA_BUNDLE"})));
  return std::unique_ptr<ObjectStore>(std::make_unique<HdfsStore>(
      std::move(place), std::move(hosts), std::move(login), std::move(common), options));
}

}  // namespace shoal
