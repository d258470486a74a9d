def read(node_id, step):
    return {"temperature": node_id - 1.25, "humidity": 48}
